"""The settings at which rounding changes the outputs, as measured against higher precision."""

import math

from somsweep_kernels.models.tonotopic.params import TonotopicParams

# The response to normalised inputs varies only with the square of their contrast.
_LEAST_NORMALISED = 1e-5
_LEAST_PLAIN = 1e-12
_TONES = 5


def caveat(params: TonotopicParams) -> str | None:
    """Return the warning for a point whose outputs depend on rounding, or None."""
    if params.normalise_inputs and params.inputs == 1:
        return None  # Every response is exactly 1.
    if _contrast(params) < (_LEAST_NORMALISED if params.normalise_inputs else _LEAST_PLAIN):
        return (
            "the tones excite the resonators so nearly alike that rounding decides the best "
            "frequencies. Raise quality, or use wider ranges of tones and resonances that lie "
            "near each other."
        )
    return None


def _contrast(params: TonotopicParams) -> float:
    """Return how much the logarithm of what a unit hears varies with the tone.

    Normalising leaves only the ratios of amplitudes, for which the outermost resonators stand.
    """
    levels = []
    for index in range(_TONES):
        tone = params.tone_low + (params.tone_high - params.tone_low) * index / (_TONES - 1)
        level = _log_amplitude(tone, params.resonance_high, params.quality)
        if params.normalise_inputs:
            level -= _log_amplitude(tone, params.resonance_low, params.quality)
        levels.append(level)
    return max(levels) - min(levels)


def _log_amplitude(tone: float, resonance: float, quality: float) -> float:
    """Return the logarithm of a resonator's response to a tone."""
    detuning = quality * (tone / resonance - resonance / tone)
    return -math.log1p(detuning**2) / 2
