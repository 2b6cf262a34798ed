"""The `wavelet` section."""

from pydantic import PositiveFloat, model_validator

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.io.lines.signature import read_signature
from hpcseis.settings.section import JobPath, Settings, example
from hpcseis.signal.wavelets import Ricker, SampledWavelet, Wavelet, check_wavelet

_COARSEST = 50  # a wavelet sampled this many times more coarsely than the traces has a wrong unit


class WaveletSettings(Settings):
    """The `wavelet` section."""

    ricker: PositiveFloat | None = example(20, None)
    """The peak frequency of a Ricker wavelet, in hertz."""
    file: JobPath | None = example("wavelet.su", None)
    """Instead of `ricker`: one trace, as SU, SEG-Y, .npy, float32 (.bin) or text."""
    dt: PositiveFloat | None = example(0.002, None)
    """The file's sample interval. Default: what it says, else that of the traces."""
    delay: float = 0.0
    """The time of the wavelet's centre, the peak of its envelope, in the traces."""

    @model_validator(mode="after")
    def _one_form(self) -> "WaveletSettings":
        if self.ricker and self.file:
            raise ValueError("give `ricker` or `file`, and not both")
        return self

    @property
    def is_given(self) -> bool:
        """Whether the job describes its wavelet, which is then centred on `delay`."""
        return bool(self.delay or self.ricker or self.file)

    def wavelet(self, record: Axis) -> Wavelet:
        """The wavelet that these keys describe, checked against the record."""
        wavelet: Wavelet
        if self.file is not None:
            samples, step = read_signature(self.file, self.dt)
            if step and step > _COARSEST * record.step and not self.dt:
                raise InputError(
                    f"{self.file} has a sample every {step:g} s, and the traces every "
                    f"{record.step:g} s. If its times are milliseconds, set wavelet.dt to "
                    f"{step / 1000:g}"
                )
            wavelet = SampledWavelet(samples, step or record.step, self.delay)
        elif self.ricker is not None:
            wavelet = Ricker(self.ricker, self.delay)
        else:
            raise InputError("this task needs a wavelet: set wavelet.ricker or wavelet.file")
        return check_wavelet(wavelet, record)
