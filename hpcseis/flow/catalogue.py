"""The processing steps by name, and the flow that a job gets if it lists none."""

from hpcseis.flow.step import step_named

# Each step is a module of `flow/steps` with a STEP. By default the data decide which are applied.
DEFAULT_FLOW = (
    "swell",
    "hum",
    "edit",
    "debubble",
    "multiples",
    "signature",
    "deghost",
    "mute",
    "surface_waves",
    "statics",
    "gain",
    "residual_statics",
    "polarity",
    "dip_filter",
    "station_spectra",
    "deconvolution",
    "attenuation",
    "residual_statics",
    "polarity",
    "bandpass",
    "radon",
)
ON_REQUEST = ("interpolation", "python")  # steps that run only if a job's own flow lists them

STEPS = {name: step_named(name) for name in (*DEFAULT_FLOW, *ON_REQUEST)}
