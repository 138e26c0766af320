"""The scenario's [algorithm.tuning] table: every constant of the schemes over time that was chosen by trial.

No theory fixes these values. They were chosen on Rayleigh and urban networks, and `python -m benchmarks
crowded` checks them far from those. A constant called `..._smoothing` is the share of the newest value in a
running mean.
"""

from typing import Annotated

from pydantic import Field

from scenarios.settings import Settings

Share = Annotated[float, Field(ge=0, le=1)]
Smoothing = Annotated[float, Field(gt=0, le=1)]
Factor = Annotated[float, Field(ge=0, le=1e6)]
Length = Annotated[float, Field(ge=1e-6, le=1e6)]


class Tuning(Settings):
    """The constants of the schemes over time. Vary one to see whether a finding depends on it."""

    # What a base station learns over the air
    interference_smoothing: Smoothing = 0.3
    """Of the interference that a user reports. Other cells choose afresh in each slot, so one report alone
    is a poor forecast."""
    correlation_smoothing: Smoothing = 0.3
    """Of the measured correlation of a channel over time. It is measured only once per message age, so it
    has to learn fast."""

    # Link adaptation
    offset_step_db: Length = 1.0
    """Under `nr`, how much a failed block raises a user's SINR margin, with one subcarrier. A larger step
    settles sooner and then wanders more."""
    retry_slots: Length = 100.0
    """Under `nr`, after this many slots without a block a user's margin falls, so that it is tried again."""

    # The guessed price
    guess_scale: Factor = 0.9
    """The factor on the guessed price. A base station that pays too much loses more than one that pays too
    little."""
    guess_felt_share: Factor = 0.4
    """The share of an unsteered beam that a user still hears when base stations have no antenna to spare."""
    guess_error_factor: Factor = 3.0
    """How many times the guess counts the interference that passes through the error of CSI. Several base
    stations cause it, and none can steer it."""
    guess_smoothing: Smoothing = 0.05
    """Of the number and the SINRs of its own streams, which a base station takes to be typical. It is slow,
    because the guess changes those streams in turn."""

    # Old messages
    still_channel_gain: Factor = 2.0
    """A message counts 1 + this times as long on a channel that stands still, where only the weights age."""
    stale_windows: Length = 2.0
    """After this many fairness windows a message is not used. The users' weights have been renewed since."""

    # `peer`
    price_lifetime: Length = 0.15
    """The newest price counts for 1/e after this share of the fairness window. Its user soon leaves the
    schedule."""
    price_average_slots: Length = 50.0
    """The time constant of a peer's average price. It spans several turns of each user."""
    price_average_share: Factor = 0.25
    """The factor on an average price, which is paid also in slots when its user is not served."""
    price_displaced_guess: Share = 0.8
    """The share of the guess that the average replaces. The rest covers a user who has not been served
    lately."""
    price_maturity: Share = 0.3
    """Prices are averaged once users' average rates have risen this far. Before that a few weights are huge,
    and would swamp the average."""
    longest_silence: Length = 0.2
    """Under proportional fairness, prices may silence a base station for this share of the fairness window.
    Users who hear no interference ask for more than they could lose."""
    herding_smoothing: Smoothing = 0.03
    """Of the correlation between the prices now and one latency ago. About two swings at the default latency
    fit into it."""
    herding_belief: Share = 0.5
    """The weight of peers' prices against the guess, when that correlation is 0. The correlation is added to
    it, so prices that swing with the latency are not believed."""

    # A coordinator
    plan_lifetime: Length = 0.4
    """Under `guided`, a plan counts for 1/e after this share of the fairness window. It lasts longer than a
    peer's price, since it foresees the weights."""
    plan_share: Factor = 0.8
    """The factor on a plan's prices. Base stations choose afresh, and serve only some of its users."""
    plan_guess_exponent: Length = 3.0
    """Beside a plan the guess counts (1 - trust) to this power. It charges for users whom the plan leaves
    out, which spoils the plan's nulls, so it comes in late."""
    most_drift: Share = 0.01
    """The largest share of a channel's power that precoders from a coordinator expect to change on the way.
    More would silence cells."""
    ideal_passes: int = Field(2, ge=1, le=8)
    """The passes of the slot kernel per slot under `ideal`. A second pays where channels change fast. Other
    plans take one, since they are outdated when they arrive."""
