"""Every sentence of a verdict. The methods that judge a velocity give only codes and numbers."""

from collections.abc import Callable, Mapping, Sequence
from string import Formatter
from typing import Any

from hpcseis.core.words import brief_number, first_few, rounded, span

VELOCITY_ANALYSIS = "velocity analysis"
WELL, ROUGHLY = 0.025, 0.12  # the greatest relative uncertainty of each grade

# A template's fields take Python's formats, and those that `_FORMATS` names.
ADVICE = {
    "quoted": "{text}",
    # Why a velocity analysis has failed
    "only_noise": "The shots seem to hold only noise: no trace is like any other of its shot. Look "
    "at them with `hpcseis plot`, and check the file's format, its geometry and data.bandpass.",
    "traces_out_of_order": "The offsets do not seem to belong to their traces: the traces of a "
    "shot are alike, but not those at neighbouring offsets. Check the headers, or any tables of "
    "geometry.",
    "only_surface_waves": "The shots hold first arrivals and surface waves, and no reflection "
    "stands out from them.",
    "no_flat_reflection": "No reflection lies flat and stands out from the noise. Look at the "
    "shots with `hpcseis plot`, and check that the offsets belong to their traces, that no NMO "
    "was applied, and data.units and data.dt.",
    "moveout_out_of_bounds": "Events line up, but their moveout fits no velocity within "
    "mva.bounds. Check that the offsets belong to their traces, that no NMO was applied, and that "
    "the spread is not far shorter than the reflectors are deep.",
    # Why it is less sure in places
    "follows_multiples": "The reflection at {time:.3g} s comes again at twice that time with the "
    "same velocity, as a multiple does. Below it the velocity may be far too low.",
    "multiples_remain": "Multiples remain from {time:.3g} s on. They pull at the velocity, and "
    "show in the image.",
    "picks_disagree": "The gathers contradict {count:g} of mva.picks, of which the first is "
    "{first_name}: a strong event there has another velocity. Unless that is a multiple, correct "
    "the pick.",
    "hidden_by_a_body": "At {extent:area} a reflector near {time:.3g} s outshines all others, and "
    "few reflections lie flat under it. It may be the top of salt, basalt or basement. Under it "
    "the velocity is not determined, and may be far too low.",
    "weak_reflections": "It is less sure {region:region}, where reflections are weak or far apart, "
    "or the spread is short for their depth.",
    "curved_events": "It is less sure {region:region}, where events are still curved, or others "
    "stack as well at another velocity.",
    "not_hyperbolic": "It is less sure {region:region}, where near and far offsets ask for "
    "different velocities, as under strong layering or anisotropy.",
    "lateral_change": "It is less sure {region:region}, where the velocity or the statics change "
    "sideways too quickly for time migration.",
    "far_from_the_datum": "It is less sure {region:region}, since statics have moved the stations "
    "far up or down to the datum, which biases the velocity.",
    # What would help it
    "process_first": "The shots seem to be raw: process them first, with task process or auto.",
    "remove_multiples": "Task process or auto would remove the multiples first.",
    "use_the_scan": "The start may be too far off: set mva.scan to true.",
    "widen_the_bounds": "The velocity presses against mva.bounds: widen them, or leave them out.",
    "more_knots": "The splines may be too stiff: leave out mva.knots.",
    "more_iterations": "The search was cut short: leave out mva.iterations.",
    "give_picks": "RMS velocities for that part, from a well or from the semblance, would hold it: "
    "give them as mva.picks.",
    "start_replaced": "The scan's velocity stacks better than the starting one, and has replaced "
    "it. Only mva.picks holds the result to known velocities.",
    "extrapolated": "Above {first:.3g} s, below {last:.3g} s and outside {extent:extent} no "
    "reflection has the offsets to hold the velocity, and it is extrapolated.",
    "eta_determined": "Eta is determined from {first:.3g} to {last:.3g} s, where reflections have "
    "offsets of over {ratio:g} times their depth. At other times it is extrapolated.",
    "too_short_for_eta": "No reflection has offsets of {ratio:g} times its depth, so eta cannot be "
    "told from the velocity: give it as anisotropy.eta, if it is known.",
    "anisotropic": "An eta of {eta:.2f} makes the far offsets flatter. The rocks seem to be "
    "anisotropic, and this velocity is then too high: set mva.eta to true.",
    # Reflection tomography
    "no_flat_gathers": "Few reflections lie flat and stand out from the noise. The shots must be "
    "processed, and the start should be within about a fifth of the true velocity.",
    "start_kept": "The iterations did not clearly flatten the offsets that they left out, so the "
    "result is the start. tomography.hold_out: false would keep them.",
    "not_converged": "The gathers were still getting flatter: raise tomography.iterations.",
    "curved_in_depth": "Elsewhere events are weak or still curved. Suspect multiples, statics, or "
    "structure that is too rough for rays, for which there is task fwi.",
    "depths_unproved": "Flat gathers do not prove the depths: the velocity is least sure where "
    "coverage is low, and deeper than the spread is long.",
    # Refraction tomography
    "picks_missed": "The model misses the picks by {misfit:.0%} of their times. Look at the picks "
    "in the report, and check the positions and time zero.",
    "too_few_fitted": "Of the traces, {picked:.0%} have a pick, and the model fits {fitted:.0%} of "
    "those. Look at the picks in the report, and check the positions and time zero.",
    "mend_picks": "Of the traces, {picked:.0%} have a pick, and the model fits {fitted:.0%} of "
    "those: look at them in the report, mend a copy of picks.txt, and give that as "
    "refraction.picks.",
    "wrong_geometry": "The geometry seems to be wrong: in {count:g} of {shots:g} shots the first "
    "breaks do not get later away from the stated source. Check the positions and the order of the "
    "channels. If the headers are stale, give the positions as data.tables.",
    "too_fast": "The geometry or the sample interval seems to be wrong: the first breaks would "
    "travel at {speed:2 digits} m/s. Check the positions, data.units and data.dt.",
    "before_time_zero": "The first breaks seem to leave their sources {lead:2 digits} ms before "
    "time zero. If the wavelet is zero-phase, set refraction.centred; otherwise check data.start.",
    "odd_height": "A {station} at x = {x:brief} m lies {by:2 digits} m {side} the ground that the "
    "receivers give. Unless it is in a borehole, check the elevations.",
    "too_slow": "The top layer has only {speed:2 digits} m/s. Unless these are shear waves, the "
    "nearest picks probably follow a later wave, and all depths are too shallow: look at them.",
    "indistinct_layers": "The picks do not show all the layers that the job asks for: one gives no "
    "first breaks, or is hardly faster than the one over it. Do not trust the bedrock.",
    "no_room_for_water": "refraction.water_table is not used, since wet soil of about 1550 m/s "
    "would not be clearly faster than the top layer and slower than the lowest.",
    "poor_start": "From the job's `velocity`, the smooth model fits the picks to only "
    "{tomogram:.2g} ms, where layers fit them to {layers:.2g} ms. Leave that start out, or give "
    "one that gets faster with depth.",
    "few_shots": "With fewer than three shots, a dip and a change of velocity look alike.",
    "thin_model": "The model is too thin, since rays run along its bottom: raise refraction.depth.",
    "unreversed": "No shot lies before x = {first:brief} m or after x = {last:brief} m. Out there "
    "the rays run one way only, so a dip looks like a change of velocity, and depths may be far "
    "off. Shots at both ends would mend that.",
    "unmeasured_soil": "The nearest picks, at {offset:2 digits} m, do not line up with time zero. "
    "They may be refractions, or picked late. Then the velocity of the top layer is not measured, "
    "and that layer may be thinner than the uncertainty allows.",
    "point_uncertainty": "In the smooth model, the velocity at any one point has "
    "an uncertainty of about {share:.0%} (one standard deviation).",
    "velocity_range": "It is about {top:2 digits} m/s just under the ground, and rises to about "
    "{bottom:2 digits} m/s within the reach of the rays.",
    "contour_depths": "It typically reaches {contours:contours} under the ground. The ranges are "
    "for one uncertainty.",
    "bedrock": "The picks show layers of about {speeds:speeds} m/s. The lowest, which is given as "
    "the bedrock, lies {depths:range} m under the ground, with an uncertainty "
    "of about {error:2 digits} m.",
    "water_table": "At that velocity it may be soil under the water table, and not rock.",
    "hidden_water": "A level water table over the rock would fit the picks about as well, and put "
    "the rock at {depths:range} m. If you know whether there is one, set "
    "refraction.water_table; or give a depth from a borehole as refraction.boreholes.",
    "third_layer": "One more layer would fit the picks a little better, and put the bedrock at "
    "{depths:range} m. Set refraction.layers to "
    "choose between them.",
    "not_layered": "The layers fit the picks to only {layers:.2g} ms, and the smooth model "
    "to {tomogram:.2g} ms. The ground may not be layered: trust the smooth model more.",
    "borehole_missed": "The picks contradict row {row:g} of refraction.boreholes: when held to "
    "{given:2 digits} m, the bedrock lies at {found:2 digits} m. Check its place, and whether "
    "refraction.layers makes the same boundary the lowest.",
    "no_boundary": "The picks show no sharp boundary, so no depth of the bedrock is given.",
    "between_boreholes": "The rays of a survey in boreholes run mostly one way, so a body is "
    "smeared along them, and its contrast comes out too weak.",
    "not_unique": "Other models fit the picks as well, so trust the layering more than any small "
    "body. The rays are shallower towards the ends of the line. First breaks cannot see a slow "
    "layer under a faster one, which would put all below it too deep.",
    # Task auto, which judges its steps together
    "in_depth": "Under {place:place} it is {grade} determined from about z = {top:3 digits} to "
    "{bottom:3 digits} m, and one standard deviation moves a depth by about {errors:depth errors}."
    " Anisotropy can add to it, and only a well can tell.",
    "multiples_left": "Some multiples may be left at x = {gaps:spans}, where no shot was fired. An "
    "event that shows only there, or curves up from there, may be one of them.",
    "tomography_failed": "The tomography could not flatten the depth gathers, and its velocity is "
    "not used.",
    "tomography_good": "After the tomography, most of the gathers in depth are flat.",
    "tomography_partial": "After the tomography, only some of the gathers in depth are flat.",
    "tomography_taken_back": "The tomography did not clearly flatten the offsets that it had left "
    "out, and was taken back.",
    "fwi_kept": "The waveform inversion has left the gathers in depth no less flat.",
    "fwi_taken_back": "The waveform inversion made the gathers in depth less flat, and was taken "
    "back. Its own result is in the folder fwi.",
    "fwi_less_flat": "The waveform inversion made the gathers in depth less flat, and is used only "
    "since auto.keep_fwi asks for that.",
    "fwi_unjudged": "The waveform inversion could not be tested on gathers in depth.",
    "first_breaks_alone": "The analysis of the reflections failed, so the waveform inversion "
    "started from the first breaks alone. Do not trust the velocity below their rays.",
    "no_reflections": "{cause}.",
    "refraction_survey": "The result is a model of the near surface from the first breaks, whose "
    "own verdict is {status}. It is in the folder refraction, and task refraction alone would give "
    "it sooner. The velocity analysis of the reflections failed: do not trust the deeper velocity "
    "or the image.",
}
LEADING = "refraction_survey"  # as the first advice, this takes the place of the headline


def _contour(speed: float, least: float, likely: float, most: float | None) -> str:
    end = "m or more" if most is None else f"to {rounded(most, 2)} m"
    return f"{speed:g} m/s at {rounded(likely, 2)} m ({rounded(least, 2)} {end})"


_FORMATS: dict[str, Callable[[Any], str]] = {
    "brief": brief_number,
    "2 digits": lambda value: rounded(value, 2),
    "3 digits": lambda value: rounded(value, 3),
    "place": lambda place: ", ".join(f"{name} = {at:.7g}" for name, at in place.items()) + " m",
    "extent": lambda axes: " or ".join(f"{name} = {span(ends)} m" for name, ends in axes.items()),
    "area": lambda axes: " and ".join(f"{name} = {span(ends)} m" for name, ends in axes.items()),
    "region": lambda ranges: region(**ranges),
    "spans": lambda spans: first_few([f"{span(ends)} m" for ends in spans], " and "),
    "range": lambda ends: " to ".join(dict.fromkeys(rounded(one, 2) for one in ends)),
    "speeds": lambda speeds: " over ".join(rounded(one, 2) for one in speeds),
    "contours": lambda contours: ", ".join(_contour(**one) for one in contours),
    "depth errors": lambda errors: ", ".join(
        f"{rounded(one['error'], 2)} m at z = {rounded(one['z'], 3)} m" for one in errors
    ),
}


class _Formatter(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        named = _FORMATS.get(format_spec)
        return format(value, format_spec) if named is None else named(value)


def advice(code: str, values: Mapping[str, Any]) -> str:
    """The sentences of one piece of advice."""
    return _Formatter().vformat(ADVICE[code], (), values)


def region(**ranges: Sequence[float] | None) -> str:
    """A region's ranges of x, perhaps y, and t or z, as part of a sentence."""
    x, y, z = (span(ranges.get(name) or ()) for name in "xyz")
    times = " to ".join(dict.fromkeys(f"{t:.3g}" for t in ranges.get("t") or ()))
    down = f"t = {times} s" if times else f"z = {z} m"
    return f"at {down}, x = {x} m and y = {y} m" if y else f"at {down} and x = {x} m"


def places(large: Sequence[object], has_more: bool) -> str:
    """The largest parts of a region, as part of a sentence."""
    return first_few(list(map(str, large)), "; ") + (", and in smaller parts" if has_more else "")


def headline(method: str, status: str, well_at: str, rough_at: str) -> str:
    """A verdict in a sentence or two, from the `places` that are well and roughly determined."""
    if method != VELOCITY_ANALYSIS:
        if status == "failed":
            return f"The {method} failed: do not trust its velocity."
        if not well_at:
            return f"The {method} fits its data only roughly, {rough_at}."
        return (
            f"The {method} fits its data {'well' if status == 'good' else 'well only'} {well_at}."
        )
    if status == "failed":
        return "The velocity analysis failed: do not trust the velocity or the image."
    fine, coarse = (f"(uncertainty under {100 * g:g}% in RMS velocity)" for g in (WELL, ROUGHLY))
    roughly = f"roughly determined {coarse} {rough_at}"
    if status == "good":
        return f"The velocity is well determined {fine} {well_at}."
    if well_at == rough_at:
        return f"The velocity is well determined {fine} only {well_at}."
    if well_at:
        return f"The velocity is well determined {fine} only {well_at}. It is {roughly}."
    return f"The velocity is nowhere well determined, and only {roughly}."
