"""Vector solutions against the Kalman filter.

TRIAD trusts one direction wholly and QUEST weighs both, but each forgets the last solution, fails
where the two line up, and drifts in eclipse. The filter averages over time and learns the gyro's
bias, so it is far better by day and still useful by night.
"""

import matplotlib.pyplot as plt
import numpy as np

from attitude import Spacecraft, simulate
from attitude.environment import Kepler
from attitude.sensors import Gyro, Magnetometer, StarTracker, SunSensor
from controllers import MEKF, QUEST, TRIAD
from controllers.estimation import quest, triad
from missions.lessons import compare, exercises, section

SUN_NOISE, FIELD_NOISE = np.radians(0.3), 300e-9
ANGLE_WALK, RATE_WALK = 4e-5, 1e-7
gyro = Gyro(angle_random_walk=ANGLE_WALK, rate_random_walk=RATE_WALK, bias="[20, -30, 10] deg/h")
sensors = [gyro, SunSensor(noise=SUN_NOISE), Magnetometer(noise=FIELD_NOISE)]
craft, orbit = Spacecraft([1, 1, 1], sensors=sensors), Kepler(altitude=500e3, inclination="51 deg")
runs = {
    kind.__name__: simulate(craft, estimator=kind(), orbit=orbit, duration=12000, step=1)
    for kind in (TRIAD, QUEST, MEKF)
}

# The mean square error of each solution, from the two noises and the angle between the directions.
run = runs["TRIAD"]
strength = np.linalg.norm(run.magnetic_field, axis=1)
cosine = np.sum(run.magnetic_field * run.sun, axis=1) / strength
better, worse = np.sort([SUN_NOISE**2 + 0 * strength, (FIELD_NOISE / strength) ** 2], axis=0)
twist = (worse + better * cosine**2) / (1 - cosine**2)
both = better * worse / (better + worse)
theory = {"TRIAD": 2 * better + twist, "QUEST": better + both + twist}
solved = run.solution_age == 0

section("Root mean square error by day, over that of theory")
for name, square in theory.items():
    ratio = runs[name].knowledge_error[solved] ** 2 / square[solved]
    compare(name, 1, np.sqrt(ratio.mean()), within=0.03)
filtered = runs["MEKF"]
ratio = (filtered.estimate_error / filtered.attitude_sigma) ** 2
compare("filter, by day and night, over its sigma", 1, np.sqrt(ratio.mean()), within=0.25)

section("A gyro and a star tracker at 1 s: Farrenkopf's steady sigma (rad)")
noise = 5e-5
u, v = RATE_WALK / noise, ANGLE_WALK / noise
gamma = np.sqrt(1 + v**2 / 4 + u**2 / 48)
zeta = gamma + u / 4 + np.sqrt(2 * gamma * u + v**2 + u**2 / 3) / 2
craft = Spacecraft([1, 1, 1], sensors=[gyro, StarTracker(noise=noise)])
tracked = simulate(craft, estimator=MEKF(), duration=12000, step=1)
steady = noise * np.sqrt(1 - zeta**-2)
compare("the filter's sigma", steady, tracked.attitude_sigma[-1], within=1e-6)

# The two histories look alike, because most of the error is a twist about the better direction,
# which both must take from the other one. They differ about the normal to the two directions. TRIAD
# takes that angle from its first sensor alone. QUEST averages the two, and so beats either order.
rng, known, ratios = np.random.default_rng(1), np.eye(3)[:2], np.array([0.25, 0.5, 1, 2, 4])
draws = rng.normal(size=(200, 2))
draws = np.linalg.qr(draws)[0] * np.sqrt(len(draws))  # independent, and of unit mean square
about_normal: dict[str, list[float]] = {"TRIAD": [], "TRIAD, swapped": [], "QUEST": []}
for share in ratios:
    errors = []
    for first, second in SUN_NOISE * draws * [1, share]:
        seen = np.array([[1, first, 0], [-second, 1, 0]])
        turns = (
            triad(seen, known),
            triad(seen[::-1], known[::-1]),
            quest(seen, known, [1, share**-2]),
        )
        errors.append([turn.magnitude() for turn in turns])
    for values, rms in zip(
        about_normal.values(), np.sqrt(np.mean(np.square(errors), axis=0)), strict=True
    ):
        values.append(rms / SUN_NOISE)
section("Error about the normal, over the noise, with two equal sensors")
compare("TRIAD", 1, about_normal["TRIAD"][2], within=1e-3)
compare("QUEST: 1 / sqrt(2)", 0.5**0.5, about_normal["QUEST"][2], within=1e-3)

figure, ax = plt.subplots(figsize=(7, 4.4), layout="constrained")
fine = np.geomspace(0.2, 5, 100)
curves = [1 + 0 * fine, fine, fine / np.hypot(1, fine)]
for (name, values), curve in zip(about_normal.items(), curves, strict=True):
    (line,) = ax.semilogx(fine, curve, label=name)
    ax.plot(ratios, values, "o", color=line.get_color())
ax.set_xticks(ratios, [f"{share:g}" for share in ratios])
ax.set_xticks([], minor=True)
ax.set(xlabel="noise of the second sensor / noise of the first", ylim=(0, 2.2))
ax.set(ylabel="error / noise of the first", title="About the normal: theory, and trials (dots)")
ax.legend(loc="upper left")
figure.savefig("triad_and_quest.png")

figure, axes = plt.subplots(3, figsize=(10, 7), sharex=True, sharey=True, layout="constrained")
theory["MEKF"] = np.sum(filtered.attitude_sigma**2, axis=1)
minutes = run.time / 60
for ax, (name, one) in zip(axes, runs.items(), strict=True):
    expected = np.where(solved | (name == "MEKF"), np.sqrt(theory[name]), np.nan)
    ax.semilogy(minutes, np.degrees(one.knowledge_error), linewidth=0.4, label="error")
    ax.semilogy(minutes, np.degrees(expected), "k", linewidth=1.2, label="expected")
    ax.fill_between(minutes, 1e-3, 100, where=run.sunlight < 0.5, color="0.9", label="eclipse")
    ax.set(title=name, ylabel="knowledge error (deg)", ylim=(5e-3, 50), xlim=(0, minutes[-1]))
axes[-1].set_xlabel("time (min)")
axes[-1].legend(loc="upper right", ncols=3)
figure.savefig("vectors_and_filter.png")

exercises("vectors_and_filter")
