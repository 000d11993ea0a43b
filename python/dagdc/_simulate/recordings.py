"""How a subject's values may be recorded. Each function maps its rows to what is written down."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator

from dagdc._types import Floats

Recording = Callable[[Generator, Floats], Floats]
N_RUNS = 3


def z_scored(x: Floats) -> Floats:
    """Give each column the mean 0 and the standard deviation 1."""
    scores: Floats = (x - x.mean(0)) / x.std(0).clip(1e-300)
    return scores


def ramp(x: Floats) -> Floats:
    """Return a column that rises from -1 in the first row to 1 in the last."""
    return np.linspace(-1, 1, len(x))[:, None]


def likert(rng: Generator, x: Floats) -> Floats:
    """Give answers from 1 to 5; each person has their own level and spread on each item."""
    d = x.shape[1]
    return np.clip(np.round(rng.normal(2.6, 0.9, d) + rng.uniform(0.5, 1.3, d) * z_scored(x)), 1, 5)


def floor(rng: Generator, x: Floats) -> Floats:
    """Give a slider from 0 to 100 that many people mostly leave at 0."""
    return np.clip(np.round(rng.normal(12, 14, x.shape[1]) + 15 * z_scored(x)), 0, 100)


def binary(rng: Generator, x: Floats) -> Floats:
    """Make every second variable a yes or no."""
    x = x.copy()
    half = z_scored(x)[:, ::2]
    x[:, ::2] = half > rng.normal(0.3, 0.5, half.shape[1])
    return x


def lognormal(rng: Generator, x: Floats) -> Floats:
    """Give intensities, for whose logarithms the linear model holds."""
    return np.exp(rng.normal(4, 0.3, x.shape[1]) + 0.8 * z_scored(x))


def trend(rng: Generator, x: Floats) -> Floats:
    """Let each person's variables rise or fall over the study."""
    return x + ramp(x) * rng.normal(0, 0.9, x.shape[1])


def drift(rng: Generator, x: Floats) -> Floats:
    """Let all variables drift together, in 40% of the subjects."""
    return x + 1.5 * ramp(x) * (rng.random() < 0.4)


def runs(rng: Generator, x: Floats) -> Floats:
    """Give each scanner run its own means."""
    return x + rng.normal(0, 1, (N_RUNS, x.shape[1]))[np.arange(len(x)) * N_RUNS // len(x)]


def spikes(rng: Generator, x: Floats) -> Floats:
    """Let half of the subjects move: 3% of their rows jump in all variables at once."""
    moved = (rng.random((len(x), 1)) < 0.03) * (rng.random() < 0.5)
    return x + moved * rng.normal(0, 5, (len(x), 1))


def noisy(rng: Generator, x: Floats) -> Floats:
    """Add measurement error, of a size that differs between subjects."""
    return x + rng.uniform(0, 1) * rng.normal(size=x.shape)


def hidden_factor(rng: Generator, x: Floats) -> Floats:
    """Add an unmeasured cause of every variable, of a strength that differs between subjects."""
    return x + rng.uniform(0, 1) * rng.normal(size=(len(x), 1))


def rescaled(rng: Generator, x: Floats) -> Floats:
    """Take z-scores, so that the noise is no longer equal."""
    return z_scored(x)


_ALL = likert, floor, binary, lognormal, trend, drift, runs, spikes, noisy, hidden_factor, rescaled
RECORDINGS: dict[str, Recording] = {function.__name__: function for function in _ALL}


def named(recording: str | Sequence[str]) -> list[Recording]:
    """Look up a list of names, or names joined by "+"."""
    names = recording.split("+") if isinstance(recording, str) else list(recording)
    for name in names:
        if name not in (*RECORDINGS, "clean"):
            known = ", ".join(["clean", *RECORDINGS])
            raise ValueError(f"There is no recording {name!r}. Choose among {known}.")
    return [RECORDINGS[name] for name in names if name != "clean"]
