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
_PRICES = ("price_", "herding_", "longest_silence")
_OF_TRAFFIC = ("backlog_", "guess_hearing_factor", "plan_felt_factor", "joint_turnover_share")
#: The protocols that read the constants whose names begin so. All protocols may read the others.
_READ_UNDER = {
    _PRICES: ("peer",),
    ("plan_",): ("guided",),
    ("still_channel_gain", "stale_windows"): ("peer", "guided"),
    ("joint_most_loss", "joint_turnover_share"): ("guided",),
    ("most_drift",): ("one-shot", "iterative"),
    ("ideal_passes",): ("ideal",),
}


class Tuning(Settings):
    """The constants of the schemes over time. Vary one to see whether a finding depends on it."""

    # What a base station learns over the air
    interference_smoothing: Smoothing = 0.3
    """The smoothing of the interference that a user reports. Other cells choose afresh in each slot, so one
    report alone is a poor forecast."""
    correlation_smoothing: Smoothing = 0.3
    """The smoothing of the measured correlation of a channel over time. It is measured only once per message
    age, so it has to learn fast."""
    predictor_smoothing: Smoothing = 0.01
    """Under `linear`, the smoothing of each link's covariance in time, per sounding. A larger one follows a
    user who turns or stops sooner, and learns weak links less well."""

    # Link adaptation
    offset_step_db: Length = 1.0
    """Under `nr`, how much a failed block raises a user's SINR margin, with one subcarrier. A larger step
    settles sooner and then wanders more."""
    retry_slots: Length = 100.0
    """Under `nr`, after this many slots without a block a user's margin falls, so that it is tried again."""

    # Bursty traffic
    backlog_margin: Length = 1.5
    """A user gets streams until their expected rate carries this many times its backlog. With no margin, a
    little more interference would leave the end of a file for the next slot."""
    backlog_rate_smoothing: Smoothing = 0.03
    """The smoothing of a waiting user's rate, which tells when its queue will be empty. Where users take
    turns, one slot alone would promise far too much."""

    # The guessed price
    guess_scale: Factor = 0.9
    """The factor on the guessed price. A base station that pays too much loses more than one that pays too
    little."""
    guess_felt_share: Factor = 0.4
    """The share of an unsteered beam that a user still hears when base stations have no antenna to spare."""
    guess_error_factor: Factor = 3.0
    """How many times the guess counts the interference that passes through the error of CSI. Several base
    stations cause it, and none can steer it."""
    guess_exposure_exponent: Share = 0.0
    """The guess scales a user's interference by its large-scale interference to this power. At 0 all users
    are alike. Set about 0.75 where some are indoors and others outdoors, as `urban-21` does."""
    guess_hearing_factor: Factor = 1.0
    """With bursty traffic, the factor on the interference that tells a base station how active another is.
    From 0.7 to 2 it changes little."""
    guess_smoothing: Smoothing = 0.05
    """The smoothing of the number and the SINRs of its own streams, which a base station takes to be typical.
    It is slow, because the guess changes those streams in turn."""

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
    """The smoothing of the correlation between the prices now and one latency ago. About two swings at the
    default latency fit into it."""
    herding_belief: Share = 0.5
    """The weight of peers' prices against the guess, when that correlation is 0. The correlation is added to
    it, so prices that swing with the latency are not believed."""

    # A coordinator
    plan_lifetime: Length = 0.4
    """Under `guided`, a plan counts for 1/e after this share of the fairness window. It lasts longer than a
    peer's price, since it foresees the weights."""
    plan_share: Factor = 0.8
    """The factor on a plan's prices. Base stations choose afresh, and serve only some of its users."""
    plan_loyalty: Share = 0.25
    """A user whom a fresh plan leaves out of a subcarrier loses this share of its weight there. The other
    base stations do not protect it, and they expect the planned beams. More costs rate where cells hardly
    hear each other."""
    plan_guess_exponent: Length = 3.0
    """Beside a plan the guess counts (1 - trust) to this power. It charges for users whom the plan leaves
    out, which spoils the plan's nulls, so it comes in late."""
    plan_felt_factor: Factor = 2.0
    """With bursty traffic, how far a plan's price is capped when its user may have finished. The cap is what
    the user could lose in all. Without it, old plans silence base stations where the SNR is high."""
    most_drift: Share = 0.01
    """The largest share of a channel's power that precoders from a coordinator expect to change on the way.
    More would silence cells."""
    ideal_passes: int = Field(2, ge=1, le=8)
    """The passes of the slot kernel per slot under `ideal`. A second pays where channels change fast. Other
    plans take one, since they are outdated when they arrive."""

    # Joint transmission
    joint_iterations: int = Field(16, ge=6, le=1000)
    """The iterations in which a coordinator chooses users and beams for clusters. Many more add up to 3 % to
    the weighted rate."""
    joint_start_exponent: Share = 0.6
    """Those iterations start as if a user's interference grew as its SNR to this power. From 0.45 to 0.75
    throughput changes by up to 4 %."""
    joint_newcomer_share: Smoothing = 0.2
    """A stream that the last plan did not have starts those iterations at this share of its price. At 1 each
    plan starts afresh, which loses up to 7 %."""
    joint_most_loss: Length = 0.14
    """Under `guided`, a base station stops using helpers when this share of its users' channels is unforeseen
    by the time that a plan arrives. It drops the weakest helpers sooner."""
    joint_turnover_share: Factor = 0.3
    """With bursty traffic, the users who finish while a plan is under way add to that loss with this factor.
    At 0, helpers raise the UPT at the cell edge further, and lower that of short files."""

    # The slot kernel
    kernel_least_profit: Share = 1e-3
    """A user joins a subcarrier only if the objective gains this share of its weight, or of its power's cost
    if that is less. It keeps out streams that add next to nothing. From about 0.1 it costs rate."""
    kernel_greedy_share: Share = 0.9
    """A user joins at once if its profit is this share of the most that another user might bring. At 1 more
    profits are computed again, for no gain in rate. At 0 the order of joining is poor."""
    kernel_offer_steps: int = Field(4, ge=0, le=100)
    """The steps that find the price at which a user joins. With fewer, a coordinator of many cells loses
    rate. More add little."""
    kernel_repeat_factor: float = Field(3.0, ge=1, le=1e6)
    """A base station repeats its pass of the kernel if a watt cost this many times more, or less, than it
    had assumed. Repeats are then rare. Near 1 they take much time, for no gain in rate."""
    kernel_most_passes: int = Field(8, ge=1, le=100)
    """The most passes of the kernel in one slot, also under `ideal`. A coordinator takes them all in its
    first slot, where it has no prices to start from."""
    kernel_multiplier_ratio: float = Field(100.0, ge=2, le=1e6)
    """The next price of a watt is the geometric mean of the one assumed and the one found. The smaller
    counts as at least the larger over this, so it recovers at once after a time with power to spare."""
    kernel_own_error_share: Share = 0.25
    """The share of its own base station's power that a user counts as interference through the error of CSI.
    The user's own beam is signal, so it is below 1. At 0 a coordinator with poor CSI loses much rate."""
    kernel_error_smoothing: Smoothing = 0.2
    """The smoothing of the powers and prices at which the error of CSI is charged. They change the next
    choice in turn, so one slot alone is a poor forecast. A much slower mean lags behind the weights."""
    kernel_budget_smoothing: Smoothing = 0.2
    """With budgets per antenna: the smoothing of the weight that each budget has when users are chosen. The
    weights follow the budgets' multipliers, of which one slot alone is a poor forecast."""
    kernel_even_budget_weight: Length = 0.05
    """With budgets per antenna: the weight of an even split, beside 1 for those multipliers. Without it, an
    antenna that had power to spare would seem to cost nothing."""

    def unread(
        self,
        protocol: str | None,
        within_site: bool = False,
        is_bursty: bool = False,
        has_helpers: bool = False,
    ) -> list[str]:
        """The names of those that differ from their defaults, and that a protocol has no use for.

        With links `within_site`, sectors exchange prices under `guided` too.
        """
        read_under = _READ_UNDER | ({_PRICES: ("peer", "guided")} if within_site else {})
        idle = tuple(
            name for names, readers in read_under.items() if protocol not in readers for name in names
        )
        idle += () if is_bursty else _OF_TRAFFIC
        idle += () if has_helpers else ("joint_",)
        return [name for name in self.model_dump(exclude_defaults=True) if name.startswith(idle)]
