// Draws the charts of a report, and keeps those of one group on the same x range.
"use strict";

const report = (() => {
  const PRINT_WIDTH = 680, PRINT_GAP = 20; // as in report.css
  const { arrays, ...content } = JSON.parse(document.getElementById("data").textContent);
  const unpacked = arrays.map((text) => {
    const letters = atob(text.slice(1)), bytes = new Uint8Array(letters.length);
    for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
    return new (text[0] === "4" ? Float32Array : Float64Array)(bytes.buffer);
  });

  function resolved(value) {
    if (Array.isArray(value)) return value.map(resolved);
    if (value === null || typeof value !== "object") return value;
    if ("$" in value) return unpacked[value.$];
    return Object.fromEntries(Object.entries(value).map(([key, one]) => [key, resolved(one)]));
  }

  const { charts, shapes, view } = resolved(content);
  const zoomed = {}; // each group's x range, while it is not the whole
  const listeners = { click: () => {}, drawn: () => {} };
  const drawn = [];
  let following = false;

  function layoutOf(chart) {
    const layout = structuredClone({ ...chart.layout, shapes: shapes[chart.shapes] });
    const axis = { gridcolor: "#e8ebef", zerolinecolor: "#c9d0d8", exponentformat: "e", hoverformat: ".6~g" };
    for (const name of ["xaxis", "yaxis"]) {
      layout[name] = { ...axis, ...layout[name] };
      if (layout[name].type === "log") layout[name].minorloglabels = "complete";
      layout[name].title = { ...layout[name].title, standoff: 6, font: { size: 11 } };
    }
    Object.assign(layout.xaxis, { showline: true, linecolor: "#9aa5b1", ticks: "outside", ticklen: 3 });
    return {
      font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: "#3a4553" },
      margin: { l: 66, r: 24, t: 42, b: layout.xaxis.title.text ? 42 : 24 },
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      showlegend: chart.traces.some((trace) => trace.showlegend),
      legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", traceorder: "normal" },
      hovermode: chart.group ? "x" : "closest",
      hoverlabel: { namelength: -1 },
      modebar: { orientation: "v", bgcolor: "rgba(0,0,0,0)", color: "#9aa5b1", activecolor: "#1b2430" },
      ...layout,
    };
  }

  // The y range that shows what the curves do between two values of x.
  function fitted(place, [from, to]) {
    const { xaxis, yaxis } = place.layout, log = yaxis.type === "log";
    if (xaxis.type === "log") [from, to] = [10 ** from, 10 ** to];
    let low = Infinity, high = -Infinity;
    for (const { x, y, meta, visible } of place.data) {
      if (meta === "guide" || visible === "legendonly") continue;
      for (let i = 0; i < x.length; i++) {
        const near = x[Math.min(i + 1, x.length - 1)] >= from && x[Math.max(i - 1, 0)] <= to;
        const value = log ? Math.log10(y[i]) : y[i];
        if (near && Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
      }
    }
    const margin = 0.08 * (high - low) || 0.1 * Math.abs(high) || 1;
    return low <= high ? [low - margin, high + margin] : null;
  }

  function follow(place, keepY) {
    const { group, layout } = place.chart, range = zoomed[group], change = {};
    const show = (axis, span) => {
      if (span) change[`${axis}.range`] = [...span];
      else change[`${axis}.autorange`] = true;
    };
    show("xaxis", range ?? layout.xaxis.range);
    if (!keepY && !layout.yaxis.fixedrange) show("yaxis", range ? fitted(place, range) : layout.yaxis.range);
    return Plotly.relayout(place, change);
  }

  async function share(source, range, keepY) {
    zoomed[source.chart.group] = range;
    following = true;
    const members = drawn.filter((place) => place.chart.group === source.chart.group);
    await Promise.all(members.map((place) => follow(place, keepY && place === source)));
    following = false;
  }

  // A fixed step between ticks would leave none on an axis that is zoomed far in.
  function refineTicks(place) {
    for (const name of ["xaxis", "yaxis"]) {
      const step = place.chart.layout[name].dtick, { range, dtick } = place.layout[name];
      const wanted = step && Math.abs(range[1] - range[0]) > 2 * step ? step : undefined;
      if (step && dtick !== wanted) Plotly.relayout(place, { [`${name}.dtick`]: wanted ?? null });
    }
  }

  // Names each shaded band, such as a mode, wherever enough of it is in sight.
  function nameBands(place) {
    const [from, to] = place.layout.xaxis.range, annotations = [];
    const letters = (place.clientWidth - 90) / 6; // that fit across the plot
    for (const { name, path } of shapes[place.chart.shapes].filter((shape) => shape.name)) {
      for (const [, start, stop] of path.matchAll(/M([^,]+),[^H]+H([^V]+)/g)) {
        const left = Math.max(+start, from), right = Math.min(+stop, to);
        if (((right - left) / (to - from)) * letters < name.length + 1) continue;
        const looks = { showarrow: false, yref: "paper", y: 0.97, yanchor: "top", font: { size: 10, color: "#566170" } };
        annotations.push({ text: name, x: (left + right) / 2, ...looks });
      }
    }
    const state = JSON.stringify(annotations);
    if (state === (place.named ?? "[]")) return;
    place.named = state;
    Plotly.relayout(place, { annotations });
  }

  // A finger scrolls the page, until it picks the zoom or the pan tool of this plot.
  function scrollOnSwipe(place) {
    const passOver = (event) => {
      const tool = event.target.closest(".modebar-btn");
      if (tool) place.takesTouch = tool.dataset.attr === "dragmode";
      else if (!place.takesTouch && event.target.closest(".draglayer")) event.stopPropagation();
    };
    place.addEventListener("touchstart", passOver, { capture: true, passive: true });
  }

  function draw(place) {
    const chart = (place.chart = charts[place.dataset.chart]);
    const home = { name: "Show all", icon: Plotly.Icons.home, click: () => share(place, null) };
    const config = {
      displaylogo: false,
      showTips: false,
      displayModeBar: place.clientHeight < 150 ? false : "hover", // no room on a short timeline
      modeBarButtons: [["zoom2d", "pan2d", chart.group ? home : "resetScale2d", "toImage"]],
      doubleClick: chart.group ? false : "reset",
    };
    Plotly.newPlot(place, chart.traces, layoutOf(chart), config);
    drawn.push(place);
    place.on("plotly_afterplot", () => listeners.drawn());
    place.on("plotly_relayout", () => { refineTicks(place); nameBands(place); });
    nameBands(place);
    scrollOnSwipe(place);
    if (!chart.group) return;
    if (zoomed[chart.group]) follow(place);
    place.on("plotly_doubleclick", () => share(place, null));
    place.on("plotly_click", ({ points }) => chart.group === "time" && listeners.click(points[0].base ?? points[0].x));
    place.on("plotly_relayout", (change) => {
      if (following || !("xaxis.range[0]" in change || "xaxis.range[1]" in change)) return;
      share(place, [...place.layout.xaxis.range], "yaxis.range[0]" in change);
    });
  }

  function drawShown() {
    for (const place of document.querySelectorAll(".plot")) {
      if (!place.chart && !place.closest("details:not([open])")) draw(place);
    }
    listeners.drawn();
  }

  function resize(widthOf) {
    for (const place of drawn) {
      const width = widthOf(place);
      if (width && width !== place.layout.width) Plotly.relayout(place, { width });
    }
  }

  let printing = false;
  const fit = () => printing || resize((place) => place.parentElement.clientWidth);
  addEventListener("resize", fit);
  addEventListener("beforeprint", () => {
    printing = true;
    resize((place) => (place.closest(".pairs") ? (PRINT_WIDTH - PRINT_GAP) / 2 : PRINT_WIDTH));
  });
  addEventListener("afterprint", () => { printing = false; fit(); });
  for (const details of document.querySelectorAll("details")) {
    details.addEventListener("toggle", () => { drawShown(); fit(); });
  }
  for (const button of document.querySelectorAll(".save")) {
    button.addEventListener("click", () => {
      const href = URL.createObjectURL(new Blob([button.nextElementSibling.textContent]));
      Object.assign(document.createElement("a"), { href, download: button.dataset.file }).click();
    });
  }
  drawShown();
  return { view, drawn, listeners };
})();
