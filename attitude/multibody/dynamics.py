"""Featherstone's articulated-body algorithm, whose cost is linear in the joints.

`place_parts` is the first kernel of each stage and `move_parts` the last. The loop still solves
Euler's equation for the hub alone: `stored` becomes all the other momentum about the common centre
of mass, and `exchange` its slope. So a rigid spacecraft runs none of this.
"""

import math

from attitude.engine import Bus, Matrix, Vector, cross, dot, kernel, norm, unit
from attitude.engine.directions import skew
from attitude.engine.values import IDENTITY, ZERO, formula, inverse, outer, transpose
from attitude.multibody.tree import Bob, Hinge, Limb, Slider, SloshMass, Tree


@formula
def point_inertia(mass: float, at: Vector) -> Matrix:
    return mass * dot(at, at) * IDENTITY - outer(mass * at, at)


@formula
def crossed_rows(a: Vector, m: Matrix) -> Matrix:
    return Matrix(cross(a, m.x), cross(a, m.y), cross(a, m.z))


def place_hub(tree: Tree, rate: Vector) -> None:
    hub = tree.hub
    if len(tree.tanks) > 0:
        mass, moment = tree.full_mass, tree.full_mass * tree.full_center
        inertia = tree.full_inertia + point_inertia(mass, tree.full_center)
        for tank in tree.tanks:
            mass -= tank.spent.value
            moment -= tank.spent.value * tank.position
            inertia -= point_inertia(tank.spent.value, tank.position)
        hub.mass, hub.center = mass, moment / mass
        hub.inertia = inertia - point_inertia(mass, hub.center)
    hub.spin, hub.velocity = rate, cross(rate, hub.center)
    hub.force, hub.torque = tree.held_force, ZERO


def place_hinge(one: Hinge) -> None:
    parent, angle, rate, home = one.parent, one.angle.value, one.rate.value, one.home_axis
    cosine, sine = math.cos(angle), math.sin(angle)
    own = cosine * IDENTITY + outer((1.0 - cosine) * home, home) - skew(sine * home)
    turn, axis = own @ parent.turn, home @ parent.turn
    hinge = parent.shift + one.home_hinge @ parent.turn
    shift, sweep = hinge - one.home_hinge @ turn, cross(hinge, axis)
    spin, drift = parent.spin + rate * axis, parent.drift + rate * sweep
    center = shift + one.home_center @ turn
    one.turn, one.shift, one.axis, one.sweep = turn, shift, axis, sweep
    one.spin, one.drift, one.center, one.velocity = spin, drift, center, drift + cross(spin, center)
    one.inertia = transpose(turn) @ (one.home_inertia @ turn)
    one.carried_alpha = rate * cross(spin, axis)
    one.carried_acceleration = rate * (cross(spin, sweep) + cross(drift, axis))
    one.effort = -one.stiffness * (angle - one.rest_angle) - one.viscosity * rate
    one.angle.slope = rate


def place_slider(one: Slider, rate: Vector) -> None:
    offset, speed = one.offset.value, one.rate.value
    one.center, sliding = one.home + offset * one.axis, speed * one.axis
    one.velocity = cross(rate, one.center) + sliding
    one.carried = cross(rate, one.velocity + sliding)
    one.push = (-one.stiffness * offset - one.viscosity * speed) * one.axis
    one.offset.slope = speed


def place_bob(one: Bob, rate: Vector) -> None:
    along = unit(Vector(one.x.value, one.y.value, one.z.value))
    slope = Vector(one.x_rate.value, one.y_rate.value, one.z_rate.value)
    slope -= dot(slope, along) * along
    one.x.slope, one.y.slope, one.z.slope = slope.x, slope.y, slope.z
    direction, swing = along @ one.basis, slope @ one.basis
    one.direction, one.direction_rate = direction, swing
    one.center, one.held = one.pivot + one.rod * direction, outer(direction, direction)
    one.velocity = cross(rate, one.center) + one.rod * swing
    inward = one.rod * dot(swing, swing) * direction
    one.carried = cross(rate, one.velocity + one.rod * swing) - inward
    one.push = -one.viscosity / one.rod * swing


@kernel
def place_parts(tree: Tree, bus: Bus) -> None:
    """Find where every part is and how it moves, and clear the loads on it."""
    place_hub(tree, bus.rate)
    for hinge in tree.hinges:
        place_hinge(hinge)
    for slider in tree.sliders:
        place_slider(slider, bus.rate)
    for bob in tree.bobs:
        place_bob(bob, bus.rate)
    mass, moment = tree.hub.mass, tree.hub.mass * tree.hub.center
    for one in tree.masses:
        one.force = one.torque = ZERO
        mass += one.mass
        moment += one.mass * one.center
    tree.mass, tree.center = mass, moment / mass


def stand_alone(one: Limb, inertia: Matrix) -> None:
    one.rotary = inertia + point_inertia(one.mass, one.center)
    one.mixed, one.linear = skew(one.mass * one.center), one.mass * IDENTITY


def hub_inertia(tree: Tree, bus: Bus) -> Matrix:
    """Return it less the rotors that are free just now."""
    return bus.inertia + (tree.hub.inertia - tree.full_inertia)


def hand_to_parent(one: Hinge) -> None:
    rotary, mixed, linear = one.rotary, one.mixed, one.linear
    torque, force, across = one.bias_torque, one.bias_force, transpose(mixed)
    alpha, acceleration = one.carried_alpha, one.carried_acceleration
    torque += alpha @ rotary + acceleration @ across
    force += alpha @ mixed + acceleration @ linear
    moment, pull = one.axis @ rotary + one.sweep @ across, one.axis @ mixed + one.sweep @ linear
    if one.free:
        mobility = 1.0 / (dot(one.axis, moment) + dot(one.sweep, pull))
        one.effort = mobility * (one.effort - dot(one.axis, torque) - dot(one.sweep, force))
        one.lever_torque, one.lever_force = mobility * moment, mobility * pull
        rotary -= outer(moment, one.lever_torque)
        mixed -= outer(moment, one.lever_force)
        linear -= outer(pull, one.lever_force)
    else:
        one.effort, one.lever_torque, one.lever_force = one.driven, ZERO, ZERO
    parent = one.parent
    parent.rotary += rotary
    parent.mixed += mixed
    parent.linear += linear
    parent.bias_torque += torque + one.effort * moment
    parent.bias_force += force + one.effort * pull


def hand_to_hub(one: SloshMass, hub: Limb) -> None:
    linear = one.mass * one.held
    mixed = transpose(crossed_rows(one.center, linear))
    force = (one.mass * one.carried - one.force) @ one.held + one.push
    hub.rotary += crossed_rows(one.center, mixed)
    hub.mixed += mixed
    hub.linear += linear
    hub.bias_torque += cross(one.center, force)
    hub.bias_force += force


def articulate(tree: Tree) -> None:
    """Go from each part's own inertia and bias to all the accelerations."""
    hub, hinges = tree.hub, tree.hinges
    for index in range(len(hinges)):
        hand_to_parent(hinges[len(hinges) - 1 - index])
    for one in tree.slosh:
        hand_to_hub(one, hub)
    mobility = inverse(hub.linear)
    lever = mobility @ transpose(hub.mixed)
    alpha = (hub.bias_force @ lever - hub.bias_torque) @ inverse(hub.rotary - hub.mixed @ lever)
    acceleration = -(hub.bias_force + alpha @ hub.mixed) @ mobility
    hub.alpha, hub.acceleration = alpha, acceleration
    for hinge in hinges:
        parent = hinge.parent
        lost = dot(hinge.lever_torque, parent.alpha) + dot(hinge.lever_force, parent.acceleration)
        hinge.rate.slope = gain = hinge.effort - lost
        hinge.alpha = parent.alpha + hinge.carried_alpha + gain * hinge.axis
        hinge.acceleration = parent.acceleration + hinge.carried_acceleration + gain * hinge.sweep
    for one in tree.slosh:
        taken = acceleration + cross(alpha, one.center) + one.carried
        relative = (one.push + one.force) / one.mass - taken
        one.relative = relative - relative @ one.held


def set_bias(one: Limb, own_momentum: Vector) -> None:
    linear = one.mass * one.velocity
    angular = own_momentum + cross(one.center, linear)
    one.bias_torque = cross(one.spin, angular) + cross(one.drift, linear) - one.torque
    one.bias_force = cross(one.spin, linear) - one.force


@kernel
def move_parts(tree: Tree, bus: Bus) -> None:
    """Set the parts' slopes, and leave on the bus what gives the hub its true acceleration."""
    hub, rate, inertia = tree.hub, bus.rate, hub_inertia(tree, bus)
    momentum = rate @ inertia + bus.stored
    stand_alone(hub, inertia)
    set_bias(hub, momentum)
    hub.bias_torque += bus.exchange - bus.torque
    for hinge in tree.hinges:
        own = hinge.spin @ hinge.inertia
        stand_alone(hinge, hinge.inertia)
        set_bias(hinge, own)
        momentum += own
    articulate(tree)
    for slider in tree.sliders:
        slider.rate.slope = dot(slider.relative, slider.axis)
    for bob in tree.bobs:
        inward = dot(bob.direction_rate, bob.direction_rate) * bob.direction
        slope = bob.basis @ (bob.relative / bob.rod - inward)
        bob.x_rate.slope, bob.y_rate.slope, bob.z_rate.slope = slope.x, slope.y, slope.z

    center, force, torque = tree.center, hub.force, bus.torque + hub.torque
    linear = hub.mass * hub.velocity
    momentum += cross(hub.center - center, linear)
    for one in tree.masses:
        momentum += cross(one.center - center, one.mass * one.velocity)
        linear += one.mass * one.velocity
        force += one.force
        torque += one.torque
    torque -= cross(center, force)
    for tank in tree.tanks:  # propellant leaves with the momentum that it had in the tank
        velocity = cross(rate, tank.position) - linear / tree.mass
        torque -= tank.spent.slope * cross(tank.position - center, velocity)
        tree.delta_v.slope = norm(tree.held_thrust) / tree.mass
    tree.force, bus.torque, bus.stored = force, torque, momentum - rate @ bus.inertia
    bus.exchange = torque - cross(rate, momentum) - hub.alpha @ bus.inertia


def jolt(tree: Tree, joint: Hinge, change: float, bus: Bus) -> None:
    """Change one joint's rate at once. The impulse is internal, so momentum is conserved."""
    hub = tree.hub
    stand_alone(hub, hub_inertia(tree, bus))
    hub.bias_torque = hub.bias_force = ZERO
    for hinge in tree.hinges:
        stand_alone(hinge, hinge.inertia)
        hinge.bias_torque = hinge.bias_force = ZERO
        hinge.carried_alpha = hinge.carried_acceleration = ZERO
        hinge.effort, hinge.kept_driven, hinge.driven = 0.0, hinge.driven, 0.0
    for one in tree.slosh:
        one.carried = one.push = one.force = ZERO
    joint.free, joint.driven = False, change
    articulate(tree)
    bus.rate += hub.alpha
    for hinge in tree.hinges:
        hinge.rate.value += hinge.rate.slope
        hinge.driven = hinge.kept_driven
    for slider in tree.sliders:
        slider.rate.value += dot(slider.relative, slider.axis)
    for bob in tree.bobs:
        gain = bob.basis @ bob.relative / bob.rod
        bob.x_rate.value += gain.x
        bob.y_rate.value += gain.y
        bob.z_rate.value += gain.z
    bus.changed = True


@kernel
def clear_held_force(tree: Tree, bus: Bus) -> None:
    tree.held_force = tree.held_thrust = ZERO


@kernel
def report_size(tree: Tree, bus: Bus) -> None:
    """Add the scale against which `momentum_error` is judged."""
    size = 0.0
    for one in tree.masses:
        own = one.spin @ one.inertia + cross(one.center - tree.center, one.mass * one.velocity)
        size += norm(own)
    bus.stored_size += size


@kernel
def report_balances(tree: Tree, bus: Bus) -> None:
    hub = tree.hub
    linear, own = hub.mass * hub.velocity, hub.spin @ hub.inertia
    momentum = own + cross(hub.center - tree.center, linear)
    twice, springs = dot(own, hub.spin) + dot(linear, hub.velocity), 0.0
    for one in tree.masses:
        own, moving = one.spin @ one.inertia, one.mass * one.velocity
        momentum += own + cross(one.center - tree.center, moving)
        twice += dot(own, one.spin) + dot(moving, one.velocity)
        linear += moving
    for hinge in tree.hinges:
        springs += hinge.stiffness * (hinge.angle.value - hinge.rest_angle) ** 2
    for slider in tree.sliders:
        springs += slider.stiffness * slider.offset.value**2
    tree.momentum, tree.spring_energy = momentum, 0.5 * springs
    tree.energy = 0.5 * (twice - dot(linear, linear) / tree.mass)
