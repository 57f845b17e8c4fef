"""What the breathing network is asked for."""

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, pad

from plethflow.live.breath.filter_bank import LOG_RATES
from plethflow.live.breath.lstm import BURSTINESS, NOISE, PRESENCE
from plethflow.live.breath.spectral_network import UPDATE_HOPS
from plethflow.live.breath.weights import DELAYS
from plethflow.live.clock import HOP_RATE
from training.breathing.examples import BREATHING, LOG_PACE, LOG_RATE, WAVE
from training.breathing.network import Outputs
from training.layers import Parameters, cross_entropy

# In hops. The waveform is scored in windows after a warm-up; the rate and the presence count from earlier.
WARM_UP, WINDOW, WINDOWS, EARLY = 110, 160, 4, 45
LENGTH = WARM_UP + WINDOWS * WINDOW
# People differ in the sign and the delay with which their chest shows in the pleth, so one of each is forgiven for a
# whole excerpt. Forgiving a longer shift teaches the network to run late.
REACH = 3
LATENESS = 0.005  # the cost of a hop of shift, as a correlation
CHOOSINESS = 0.03
BLUR = 0.045  # of a rate's logarithm
WEIGHTS = {
    "correlation": -1.0,
    "error": 0.8,
    "noise": 0.03,
    "rate": 0.11,
    "tracker": 0.02,
    "presence": 0.7,
    "bursts": 1.5,
}


def _windows(values: Tensor) -> Tensor:
    cut = values[..., WARM_UP:].unflatten(-1, (WINDOWS, WINDOW))
    return cut - cut.mean(-1, keepdim=True)


def _waveform(outputs: Tensor, wave: Tensor, known: Tensor, flipping: float) -> dict[str, Tensor]:
    late = DELAYS - 1 + REACH
    aged = pad(wave, (late, REACH)).unfold(1, LENGTH, 1).flip(1)  # the truth, from REACH hops early to `late` late
    ours, theirs = _windows(outputs[..., DELAYS - 1])[:, None], _windows(aged[:, DELAYS - 1 :])
    fit = (ours * theirs).mean(-1) / ((ours.square().mean(-1) + 2e-3) * (theirs.square().mean(-1) + 0.03)).sqrt()
    trusted = known[:, WARM_UP:].unflatten(1, (WINDOWS, WINDOW)).mean(-1) * 0.8 + 0.2
    fit = (fit * trusted[:, None]).mean(-1)
    fits = torch.stack([fit, -fit - flipping], 1) - LATENESS * (torch.arange(2 * REACH + 1) - REACH).abs()
    best = fits.flatten(1).argmax(1)
    sign, shift = 1 - 2 * (best // (2 * REACH + 1)), best % (2 * REACH + 1)
    wanted = sign[:, None, None] * aged[torch.arange(len(wave))[:, None], shift[:, None] + torch.arange(DELAYS)].mT
    error, weight = (outputs[..., :DELAYS] - wanted.clamp(-2.5, 2.5))[:, EARLY:].square(), known[:, EARLY:, None]
    noise = outputs[:, EARLY:, NOISE:PRESENCE].clamp(-7, 2)
    return {
        "correlation": CHOOSINESS * (fits.flatten(1) / CHOOSINESS).logsumexp(1).mean(),
        "error": (weight * error * torch.linspace(0.5, 1.5, DELAYS)).mean(),
        "noise": (weight * (noise + (error.detach() + 2e-3) * (-noise).exp())).mean(),
    }


def terms(p: Parameters, outputs: Outputs, batch: Tensor, flipping: float) -> dict[str, Tensor]:
    """`flipping` is the cost of the wrong sign."""
    breathing, grid = batch[..., BREATHING], torch.from_numpy(LOG_RATES).float()
    known = breathing.isfinite().float()
    seconds = torch.arange(EARLY + int(torch.randint(HOP_RATE, ())), LENGTH, HOP_RATE)
    rates = outputs.hidden[:, seconds] @ p["rate"] + outputs.logits[:, seconds // UPDATE_HOPS]
    odds = outputs.lstm[:, EARLY:, PRESENCE]
    lost = (1 - (batch[:, EARLY:, LOG_RATE] - batch[:, EARLY:, LOG_PACE]).exp()).clamp(0, 1)
    return {
        **_waveform(outputs.lstm, batch[..., WAVE], known, flipping),
        "rate": cross_entropy(rates.log_softmax(-1), batch[:, seconds, LOG_PACE], grid, BLUR),
        "tracker": cross_entropy((outputs.belief + 1e-5).log(), batch[:, ::UPDATE_HOPS, LOG_PACE], grid, BLUR),
        "presence": binary_cross_entropy_with_logits(odds, breathing[:, EARLY:].nan_to_num(), known[:, EARLY:]),
        "bursts": binary_cross_entropy_with_logits(
            outputs.lstm[:, EARLY:, BURSTINESS], lost.nan_to_num(), lost.isfinite().float()
        ),
    }


def total(parts: dict[str, Tensor]) -> Tensor:
    return torch.stack([WEIGHTS[name] * value for name, value in parts.items()]).sum()
