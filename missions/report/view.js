// The 3-D view, as SVG in parallel projection: it needs no GPU, and it prints as lines.
"use strict";

(() => {
  if (!report.view) return;
  const { frames, box, boxAxes, parts, surface, modes, unit, seconds } = report.view;
  const [scene, slider, play, camera, speed, readout] =
    ["scene", "slider", "play", "camera", "speed", "readout"].map((id) => document.getElementById(id));
  const SCALE = 142, BODY = 0.55; // the unit sphere in pixels, and the box's corners within it
  const AXES = [["x", "#0072B2"], ["y", "#D55E00"], ["z", "#009E73"]]; // as in the plots
  const DIRECTIONS = [["sun", "Sun", "#B8860B"], ["nadir", "nadir", "#4B5563"], ["field", "field", "#A23B9A"]];
  const IDENTITY = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];
  const last = frames.time.length - 1;
  let azimuth = 0.6, elevation = 0.4, index = 0, playing = 0;

  const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
  const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
  const scaled = (a, k) => a.map((x) => x * k);
  const plus = (a, b, k = 1) => a.map((x, i) => x + k * b[i]);
  const combined = (axes, parts) => [0, 1, 2].map((i) => dot(axes.map((axis) => axis[i]), parts));
  const row = (name, width) => Array.from(frames[name].subarray(index * width, (index + 1) * width));

  // A frame's x, y and z in inertial axes, from its scalar-first quaternion.
  function axesOf([w, x, y, z]) {
    return [
      [1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)],
      [2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)],
      [2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)],
    ];
  }

  // Returns what takes inertial vectors to [right, up, toward the viewer].
  function projection(body, reference) {
    let stand = { inertial: IDENTITY, body, reference }[camera.value];
    if (!stand) { // along the track, along the orbit's normal, and up
      const up = scaled(row("nadir", 3), -1), normal = row("normal", 3);
      stand = [cross(normal, up), normal, up];
    }
    const flat = Math.cos(elevation);
    const toward = [flat * Math.cos(azimuth), flat * Math.sin(azimuth), Math.sin(elevation)];
    const right = [-Math.sin(azimuth), Math.cos(azimuth), 0];
    const screen = [right, cross(toward, right), toward].map((axis) => combined(stand, axis));
    return (vector) => screen.map((axis) => dot(axis, vector));
  }

  function element(name, attributes, ...children) {
    const made = document.createElementNS(scene.namespaceURI, name);
    for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
    made.append(...children);
    return made;
  }

  const pixels = ([x, y]) => [SCALE * x, -SCALE * y];
  const points = (corners) => corners.map((corner) => corner.map((x) => x.toFixed(2))).join(" ");

  // A cone is its rim on the unit sphere, dashed at the back, and a tinted surface from the centre.
  function coneShape({ name, color }, i, project) {
    const [x, y, z, angle] = row(`cone-${i}`, 4), centre = project([x, y, z]);
    if (!Number.isFinite(angle)) return [];
    const side = cross(centre, Math.abs(centre[2]) < 0.9 ? [0, 0, 1] : [1, 0, 0]);
    const u = scaled(side, 1 / Math.hypot(...side)), axes = [centre, u, cross(centre, u)];
    const [along, out] = [Math.cos(angle), Math.sin(angle)];
    const rim = Array.from({ length: 73 }, (_, k) =>
      combined(axes, [along, out * Math.cos((k * Math.PI) / 36), out * Math.sin((k * Math.PI) / 36)]));
    const edges = rim.slice(1).map((point, k) => [rim[k], point]);
    const path = (chosen, from) => chosen.map((edge) => `M${from} ${points(edge.map(pixels))}`).join("");
    const halves = [-1, 1].flatMap((way) => {
      const facing = edges.filter(([a, b]) => way * cross(a, b)[2] > 0);
      return [
        element("path", { d: path(facing, "0,0"), fill: color, "fill-opacity": 0.11 }),
        element("path", {
          d: path(edges.filter(([a], k) => way * a[2] > 0 && (way > 0 || k % 2)), ""),
          fill: "none", stroke: color, "stroke-width": 1.3,
        }),
      ];
    });
    const [left, top] = pixels(rim.reduce((a, b) => (b[1] > a[1] ? b : a)));
    const label = { x: left, y: top - 7, fill: color, style: "font-size:10px;font-weight:400" };
    return [element("g", { id: `cone-${i}` }, ...halves, element("text", label, name))];
  }

  function arrow(id, along, from, to, color, name, looks = {}) {
    const [start, tip] = [from, to].map((length) => pixels(scaled(along, length)));
    const seen = Math.hypot(along[0], along[1]);
    const [u, v] = seen > 1e-6 ? [along[0] / seen, -along[1] / seen] : [0, -1];
    const neck = [tip[0] - 11 * seen * u, tip[1] - 11 * seen * v];
    const dashed = "stroke-dasharray" in looks;
    const line = { x1: start[0], y1: start[1], x2: tip[0], y2: tip[1], stroke: color, "stroke-width": 2.2 };
    const head = dashed
      ? element("circle", { cx: tip[0], cy: tip[1], r: 3.5, fill: "#fff", stroke: color, "stroke-width": 1.4 })
      : element("polygon", {
        points: points([tip, [neck[0] - 4 * v, neck[1] + 4 * u], [neck[0] + 4 * v, neck[1] - 4 * u]]),
        fill: color, stroke: color, "stroke-width": 1.5, "stroke-linejoin": "round",
      });
    const gap = 8 + 3.2 * name.length * Math.abs(u) + 3 * Math.abs(v);
    const halo = { stroke: "#f5f7f9", "stroke-width": 3, "paint-order": "stroke" };
    const text = element("text", { x: tip[0] + gap * u, y: tip[1] + gap * v, fill: color, ...halo }, name);
    return element("g", { id }, element("line", { ...line, ...looks }), head, text);
  }

  // A solid is a box on the screen: its centre, the directions of its edges, and their halves.
  function faces({ center, edges, half, hinged }) {
    return [0, 1, 2].map((k) => {
      const side = Math.sign(edges[k][2]) || 1; // of each pair, the one that faces the viewer
      const corners = [[1, 1], [1, -1], [-1, -1], [-1, 1]].map(([a, b]) => {
        const signs = [];
        [signs[k], signs[(k + 1) % 3], signs[(k + 2) % 3]] = [side, a, b];
        return pixels(plus(center, combined(edges, signs.map((sign, i) => sign * half[i]))));
      });
      const light = 15 * side * dot(edges[k], [-0.35, 0.75, 0.55]);
      const fill = hinged ? `hsl(228 45% ${62 + light}%)` : `hsl(212 22% ${74 + light}%)`;
      return element("polygon", { points: points(corners), fill, stroke: "#44505e", "stroke-linejoin": "round" });
    });
  }

  // The triangles of a mesh that face the viewer, farthest first.
  function facets(triangles) {
    const depth = ([a, b, c]) => a[2] + b[2] + c[2];
    return [...triangles].sort((one, other) => depth(one) - depth(other)).flatMap(([a, b, c]) => {
      const normal = cross(plus(b, a, -1), plus(c, a, -1));
      if (!(normal[2] > 0)) return [];
      const fill = `hsl(212 22% ${56 + (28 * dot(normal, [-0.35, 0.75, 0.55])) / Math.hypot(...normal)}%)`;
      const looks = { fill, stroke: fill, "stroke-width": 0.6, "stroke-linejoin": "round" };
      return element("polygon", { points: points([a, b, c].map(pixels)), ...looks });
    });
  }

  // How far from the centre a direction last passes through a triangle.
  function lastExit(triangles, along) {
    return triangles.reduce((far, [a, b, c]) => {
      const sides = [cross(a, b), cross(b, c), cross(c, a)].map((one) => dot(one, along));
      const sum = sides[0] + sides[1] + sides[2];
      return sum > 1e-12 && Math.min(...sides) >= -1e-12 ? Math.max(far, dot(a, cross(b, c)) / sum) : far;
    }, 0);
  }

  // `seen` takes a direction of the hub to the screen. Each body comes after its parent.
  function hingedSolids(seen, perMetre) {
    const angles = parts.bodies.length ? row("angles", parts.bodies.length) : [], poses = [];
    return parts.bodies.map(({ parent, hinge, axis, center, axes, half }, i) => {
      const base = poses[parent] ?? { turn: IDENTITY.map(seen), shift: [0, 0, 0] };
      const own = axesOf([Math.cos(angles[i] / 2), ...scaled(axis, Math.sin(angles[i] / 2))]);
      const turn = own.map((one) => combined(base.turn, one));
      const shift = plus(plus(base.shift, combined(base.turn, hinge)), combined(turn, hinge), -1);
      poses.push({ turn, shift });
      return {
        center: scaled(plus(shift, combined(turn, center)), perMetre), half: scaled(half, perMetre),
        edges: axes.map((one) => combined(turn, one)), hinged: true,
      };
    });
  }

  // Of two boxes that overlap on the screen, the nearer is on the viewer's side of a face that parts them.
  function farthestFirst(solids) {
    const extent = ({ edges, half }, along) => edges.reduce((sum, edge, i) => sum + half[i] * Math.abs(dot(edge, along)), 0);
    const hides = (a, b) => {
      const apart = plus(a.center, b.center, -1);
      const gap = (along) => Math.abs(dot(apart, along)) - extent(a, along) - extent(b, along);
      if (a === b || gap(IDENTITY[0]) > 0 || gap(IDENTITY[1]) > 0) return false;
      const normal = [...a.edges, ...b.edges].reduce((best, one) => (gap(one) > gap(best) ? one : best));
      return dot(apart, normal) * normal[2] > 0;
    };
    const met = new Set(), ordered = [];
    const place = (solid) => {
      if (met.has(solid)) return;
      met.add(solid);
      solids.filter((other) => hides(solid, other)).forEach(place);
      ordered.push(solid);
    };
    solids.forEach(place);
    return ordered;
  }

  // What is drawn through the hub's faces: each sloshing mass on its anchor, and each burn's plume.
  function insides(seen, perMetre) {
    const at = (point) => pixels(scaled(seen(point), perMetre)), time = frames.time[index];
    const places = parts.anchors.length ? row("masses", 3 * parts.anchors.length) : [];
    const masses = parts.anchors.map((anchor, i) => {
      const [cx, cy] = at(places.slice(3 * i, 3 * i + 3));
      return element("g", { class: "slosh", stroke: "#7a2e00" },
        element("polyline", { points: points([at(anchor), [cx, cy]]) }),
        element("circle", { cx, cy, r: 3.5, fill: "#E69F00" }));
    });
    const plumes = parts.burns.filter(({ start, stop }) => start <= time && time < stop).map(({ position, direction }) => {
      const [nozzle, tail] = [0, -0.3 / perMetre].map((length) => at(plus(position, direction, length)));
      const looks = { stroke: "#F0A030", "stroke-width": 7, "stroke-linecap": "round", "stroke-opacity": 0.75 };
      return element("polyline", { class: "plume", points: points([nozzle, tail]), ...looks });
    });
    return [...plumes, ...masses];
  }

  function drawScene() {
    const body = axesOf(row("attitude", 4)), reference = axesOf(row("reference", 4));
    const project = projection(body, reference);
    const edges = boxAxes.map((axis) => project(combined(body, axis)));
    const behind = [], before = [];
    const triangles = surface?.map((corners) => corners.map((corner) => scaled(combined(edges, corner), BODY)));
    // An arrow starts where it leaves the box, and is in front if that face is.
    const add = (id, vector, length, ...looks) => {
      const along = project(vector);
      if (!along.every(Number.isFinite)) return;
      if (triangles) return (along[2] > 0 ? before : behind).push(arrow(id, along, lastExit(triangles, along), length, ...looks));
      const reach = edges.map((edge, i) => (box[i] * BODY) / Math.abs(dot(edge, along)));
      const exit = Math.min(...reach), face = edges[reach.indexOf(exit)];
      (dot(face, along) * face[2] > 0 ? before : behind).push(arrow(id, along, exit, length, ...looks));
    };
    AXES.forEach(([name, color], i) => {
      add(`reference-${name}`, reference[i], 1.08, color, "", { "stroke-dasharray": "4 4", "stroke-width": 1.2 });
    });
    const dark = frames.sunlight && frames.sunlight[index] < 0.5;
    for (const [key, name, color] of DIRECTIONS) {
      const looks = { "stroke-width": 1.4, "stroke-opacity": key === "sun" && dark ? 0.3 : 1 };
      if (frames[key]) add(key, row(key, 3), 1, color, name, looks);
    }
    AXES.forEach(([name, color], i) => add(`body-${name}`, body[i], 0.8, color, name));
    const { cones = [], guarded = [] } = report.view;
    const shapes = cones.flatMap((cone, i) => coneShape(cone, i, project));
    behind.unshift(...shapes);
    before.push(...shapes.map((shape) => shape.lastChild)); // the names, which the box must not hide
    guarded.forEach(({ axis, name, color }, i) => add(`guarded-${i}`, combined(body, axis), 1, color, name));
    const triad = IDENTITY.map((axis, i) => {
      const [x, y] = pixels(scaled(project(axis), 0.15));
      return element("g", {}, element("line", { x2: x, y2: y, stroke: "#8793a1" }),
        element("text", { x: 1.3 * x, y: 1.3 * y, fill: "#6b7786", style: "font-size:10px" }, "XYZ"[i]));
    });
    const caption = element("text", { y: 36, fill: "#6b7786", style: "font-size:9px;font-weight:400" }, "inertial");
    if (!edges.flat().every(Number.isFinite)) return;
    const hub = { center: [0, 0, 0], edges, half: scaled(box, BODY) };
    const seen = (vector) => project(combined(body, vector)), perMetre = (2 * BODY) / parts?.size;
    const solids = farthestFirst([hub, ...(parts ? hingedSolids(seen, perMetre) : [])]).map((solid) => (solid.hinged
      ? element("g", { class: "hinged", opacity: 0.85 }, ...faces(solid))
      : element("g", { id: "body" }, ...(triangles ? facets(triangles) : faces(solid)), ...(parts ? insides(seen, perMetre) : []))));
    scene.replaceChildren(
      element("circle", { r: SCALE, fill: "#fff", "fill-opacity": 0.6, stroke: "#dde2e8" }),
      element("g", { transform: "translate(-164 130)" }, ...triad, caption),
      ...behind, ...solids, ...before,
    );
  }

  function drawReadout() {
    const time = frames.time[index], digits = (value, count) => +value.toPrecision(count);
    const lines = [["Time", `${digits(time, 7)} s` + (seconds > 1 ? ` (${digits(time / seconds, 4)} ${unit})` : "")]];
    if (modes) lines.push(["Mode", modes[frames.mode[index]]]);
    lines.push(["Pointing error", `${digits(frames.error[index], 4)} deg`], ["Rate", `${digits(frames.rate[index], 4)} deg/s`]);
    if (frames.sunlight) lines.push(["Sunlight", `${Math.round(100 * frames.sunlight[index])} %`]);
    const cell = (name, textContent) => Object.assign(document.createElement(name), { textContent });
    readout.replaceChildren(...lines.flatMap(([name, text]) => [cell("dt", name), cell("dd", text)]));
  }

  function drawCursors() {
    for (const place of report.drawn.filter((one) => one.chart.group === "time")) {
      place.cursor ??= place.appendChild(Object.assign(document.createElement("div"), { className: "cursor" }));
      const area = place.querySelector(".nsewdrag"), [from, to] = place.layout.xaxis.range;
      if (!area) continue;
      const [x, y, width, height] = ["x", "y", "width", "height"].map((name) => +area.getAttribute(name));
      const share = (frames.time[index] / seconds - from) / (to - from);
      place.cursor.hidden = !(share >= 0 && share <= 1);
      Object.assign(place.cursor.style, { left: `${x + share * width}px`, top: `${y}px`, height: `${height}px` });
    }
  }

  function show(frame) {
    slider.value = index = frame;
    drawScene();
    drawReadout();
    drawCursors();
  }

  function nearest(time) {
    const after = frames.time.findIndex((one) => one >= time);
    if (after < 0) return last;
    return after > 0 && time - frames.time[after - 1] < frames.time[after] - time ? after - 1 : after;
  }

  // A link shows what has happened by its time, so never the frame before it.
  function firstFrom(time) {
    const at = frames.time.findIndex((one) => one >= time * (1 - 1e-12));
    return at < 0 ? last : at;
  }

  function pause() {
    cancelAnimationFrame(playing);
    [playing, play.textContent] = [0, "Play"];
  }

  function start() {
    let time = frames.time[index === last ? 0 : index], before = performance.now();
    const advance = () => {
      const now = performance.now();
      time += (((now - before) / 1000) * frames.time[last]) / speed.value;
      before = now;
      show(nearest(time));
      if (time >= frames.time[last]) pause();
      else playing = requestAnimationFrame(advance);
    };
    play.textContent = "Pause";
    advance();
  }

  const goTo = (frame) => { pause(); show(frame); };
  speed.selectedIndex = 1;
  play.addEventListener("click", () => (playing ? pause() : start()));
  slider.addEventListener("input", () => goTo(+slider.value));
  camera.addEventListener("change", drawScene);
  scene.addEventListener("pointerdown", (event) => scene.setPointerCapture(event.pointerId));
  scene.addEventListener("pointermove", (event) => {
    if (!scene.hasPointerCapture(event.pointerId)) return;
    azimuth -= event.movementX / 100;
    elevation = Math.max(-1.55, Math.min(1.55, elevation + event.movementY / 100));
    drawScene();
  });
  for (const link of document.querySelectorAll(".moment")) {
    link.addEventListener("click", () => goTo(firstFrom(+link.dataset.time)));
  }
  report.listeners.click = (time) => goTo(nearest(time * seconds));
  report.listeners.drawn = drawCursors;
  show(0);
})();
