"""Small-scale tables of 3GPP TR 38.901 (Release 16): tapped delay lines, and the laws of clusters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Mask, Real
from scenarios.channels.tr38901 import USER_HEIGHT_M, Environment


@dataclass(frozen=True)
class Profile:
    """A tapped delay line: Rayleigh taps, and perhaps a direct ray without delay."""

    delays: tuple[float, ...]  #: in units of the delay spread
    powers_db: tuple[float, ...]
    direct_db: float = -math.inf

    def shares(self) -> tuple[Real, float]:
        """The share of the power in each tap, and in the direct ray."""
        taps, direct = 10 ** (np.array(self.powers_db) / 10), 10 ** (self.direct_db / 10)
        total = float(taps.sum()) + direct
        return taps / total, direct / total


# fmt: off
TDL_C = Profile(  # Table 7.7.2-3
    (0, 0.2099, 0.2219, 0.2329, 0.2176, 0.6366, 0.6448, 0.6560, 0.6584, 0.7935, 0.8213, 0.9336,
     1.2285, 1.3083, 2.1704, 2.7105, 4.2589, 4.6003, 5.4902, 5.6077, 6.3065, 6.6374, 7.0427, 8.6523),
    (-4.4, -1.2, -3.5, -5.2, -2.5, 0, -2.2, -3.9, -7.4, -7.1, -10.7, -11.1,
     -5.1, -6.8, -8.7, -13.2, -13.9, -13.9, -15.8, -17.1, -16, -15.7, -21.6, -22.8),
)
TDL_D = Profile(  # Table 7.7.2-4
    (0, 0.035, 0.612, 1.363, 1.405, 1.804, 2.596, 1.775, 4.042, 7.937, 9.424, 9.708, 12.525),
    (-13.5, -18.8, -21, -22.8, -17.9, -20.1, -21.9, -22.9, -27.8, -23.6, -24.8, -30, -27.7),
    direct_db=-0.2,
)
# fmt: on


Normal = tuple[float, float]  #: a mean and a standard deviation

#: The large-scale parameters, as the standard calls them: shadowing, the Rice factor, the delay spread, and
#: the angle spreads in azimuth (A) and zenith (Z) at departure (D) and arrival (A).
PARAMETERS = ("SF", "K", "DS", "ASD", "ZSD", "ASA", "ZSA")


class Law(NamedTuple):
    """One column of Table 7.5-6. Spreads in angle are in degrees."""

    log_delay_spread: Normal  #: log10 of seconds
    log_asd: Normal
    log_asa: Normal
    log_zsa: Normal
    rice_db: Normal | None  #: None without a direct ray
    correlations: Mapping[str, float]  #: of pairs of `PARAMETERS`. Those left out are 0.
    clusters: int
    delay_scaling: float
    cluster_shadowing_db: float
    cluster_delay_spread_ns: float
    cluster_asd: float
    cluster_asa: float
    cluster_zsa: float

    def correlation_matrix(self) -> Real:
        """(7, 7) of `PARAMETERS`."""
        matrix = np.eye(len(PARAMETERS))
        for pair, value in self.correlations.items():
            one, other = map(PARAMETERS.index, pair.split())
            matrix[one, other] = matrix[other, one] = value
        return matrix


#: Tables 7.5-2 and 7.5-4, by the number of clusters.
AZIMUTH_SCALING = {12: 1.146, 19: 1.273, 20: 1.289}
ZENITH_SCALING = {12: 1.104, 19: 1.184, 20: 1.178}
WIDEST_AZIMUTH_SPREAD_DEG, WIDEST_ZENITH_SPREAD_DEG = 104.0, 52.0
#: Tables 7.5-3 and 7.5-5: the rays of each sub-cluster lie this many cluster spreads to either side.
SUB_CLUSTER_OFFSETS = ((0.0447, 0.1413, 0.2492, 0.3715, 2.1551), (0.5129, 0.6797, 1.5195), (0.8844, 1.1481))
SUB_CLUSTER_DELAYS = (0.0, 1.28, 2.56)  # in units of the cluster's delay spread

# fmt: off
_CORRELATIONS = {
    "uma los": {
        "SF DS": -0.4, "SF ASD": -0.5, "SF ASA": -0.5, "SF ZSA": -0.8, "K DS": -0.4, "K ASA": -0.2,
        "DS ASD": 0.4, "DS ZSD": -0.2, "DS ASA": 0.8, "ASD ZSD": 0.5, "ZSD ASA": -0.3, "ASA ZSA": 0.4,
    },
    "uma nlos": {
        "SF DS": -0.4, "SF ASD": -0.6, "SF ZSA": -0.4, "DS ASD": 0.4, "DS ZSD": -0.5, "DS ASA": 0.6,
        "ASD ZSD": 0.5, "ASD ASA": 0.4, "ASD ZSA": -0.1,
    },
    "umi los": {
        "SF K": 0.5, "SF DS": -0.4, "SF ASD": -0.5, "SF ASA": -0.4, "K DS": -0.7, "K ASD": -0.2,
        "K ASA": -0.3, "DS ASD": 0.5, "DS ASA": 0.8, "DS ZSA": 0.2, "ASD ZSD": 0.5, "ASD ASA": 0.4,
        "ASD ZSA": 0.3,
    },
    "umi nlos": {
        "SF DS": -0.7, "SF ASA": -0.4, "DS ZSD": -0.5, "DS ASA": 0.4, "ASD ZSD": 0.5, "ASD ZSA": 0.5,
        "ASA ZSA": 0.2,
    },
    "indoor": {
        "SF DS": -0.5, "SF ASD": 0.2, "DS ASD": 0.4, "DS ZSD": -0.6, "DS ASA": 0.4, "DS ZSA": -0.2,
        "ASD ZSD": -0.2, "ZSD ZSA": 0.5, "ASA ZSA": 0.5,
    },
}
# fmt: on

_INDOOR = Law(
    log_delay_spread=(-6.62, 0.32),
    log_asd=(1.25, 0.42),
    log_asa=(1.76, 0.16),
    log_zsa=(1.01, 0.43),
    rice_db=None,
    correlations=_CORRELATIONS["indoor"],
    clusters=12,
    delay_scaling=2.2,
    cluster_shadowing_db=4,
    cluster_delay_spread_ns=11,
    cluster_asd=5,
    cluster_asa=8,
    cluster_zsa=3,
)


def laws(environment: str, carrier_ghz: float) -> tuple[Law, Law, Law]:
    """Table 7.5-6 with line of sight, without it, and for indoor users."""
    los, nlos = (_uma_laws if environment == "uma" else _umi_laws)(carrier_ghz)
    return los, nlos, _INDOOR


def _uma_frequency(carrier_ghz: float) -> float:
    """The variable of UMa's tables. Below 6 GHz they have the values of 6 GHz."""
    return math.log10(max(carrier_ghz, 6))


def _uma_laws(carrier_ghz: float) -> tuple[Law, Law]:
    f = _uma_frequency(carrier_ghz)
    los = Law(
        log_delay_spread=(-6.955 - 0.0963 * f, 0.66),
        log_asd=(1.06 + 0.1114 * f, 0.28),
        log_asa=(1.81, 0.2),
        log_zsa=(0.95, 0.16),
        rice_db=(9, 3.5),
        correlations=_CORRELATIONS["uma los"],
        clusters=12,
        delay_scaling=2.5,
        cluster_shadowing_db=3,
        cluster_delay_spread_ns=max(0.25, 6.5622 - 3.4084 * f),
        cluster_asd=5,
        cluster_asa=11,
        cluster_zsa=7,
    )
    return los, los._replace(
        log_delay_spread=(-6.28 - 0.204 * f, 0.39),
        log_asd=(1.5 - 0.1144 * f, 0.28),
        log_asa=(2.08 - 0.27 * f, 0.11),
        log_zsa=(1.512 - 0.3236 * f, 0.16),
        rice_db=None,
        correlations=_CORRELATIONS["uma nlos"],
        clusters=20,
        delay_scaling=2.3,
        cluster_asd=2,
        cluster_asa=15,
    )


def _umi_laws(carrier_ghz: float) -> tuple[Law, Law]:
    f = math.log10(max(carrier_ghz, 2) + 1)
    los = Law(
        log_delay_spread=(-7.14 - 0.24 * f, 0.38),
        log_asd=(1.21 - 0.05 * f, 0.41),
        log_asa=(1.73 - 0.08 * f, 0.28 + 0.014 * f),
        log_zsa=(0.73 - 0.1 * f, 0.34 - 0.04 * f),
        rice_db=(9, 5),
        correlations=_CORRELATIONS["umi los"],
        clusters=12,
        delay_scaling=3,
        cluster_shadowing_db=3,
        cluster_delay_spread_ns=5,
        cluster_asd=3,
        cluster_asa=17,
        cluster_zsa=7,
    )
    return los, los._replace(
        log_delay_spread=(-6.83 - 0.24 * f, 0.28 + 0.16 * f),
        log_asd=(1.53 - 0.23 * f, 0.33 + 0.11 * f),
        log_asa=(1.81 - 0.08 * f, 0.3 + 0.05 * f),
        log_zsa=(0.92 - 0.04 * f, 0.41 - 0.07 * f),
        rice_db=None,
        correlations=_CORRELATIONS["umi nlos"],
        clusters=19,
        delay_scaling=2.1,
        cluster_delay_spread_ns=11,
        cluster_asd=10,
        cluster_asa=22,
    )


class ZenithLaw(NamedTuple):
    """The zenith angles of departure, each (link,). They follow the outdoor part of a link, also indoors."""

    log_zsd_mean: Real
    log_zsd_deviation: Real
    offset_deg: Real  #: of the clusters from the direct line, downwards


def zenith_law(
    environment: Environment, carrier_ghz: float, los: Mask, ground_m: Real, height_m: Real
) -> ZenithLaw:
    """Tables 7.5-7 and 7.5-8, for users at that distance along the ground and that height."""
    ground_km = ground_m / 1e3
    if environment.name == "uma":
        f, raised_m = _uma_frequency(carrier_ghz), height_m - USER_HEIGHT_M
        mean = np.maximum(-2.1 * ground_km - 0.01 * raised_m + np.where(los, 0.75, 0.9), -0.5)
        exponent = (0.208 * f - 0.782) * np.log10(np.maximum(ground_m, 25)) - 0.13 * f + 2.03
        offset_deg = 7.66 * f - 5.96 - 10 ** (exponent - 0.07 * raised_m)
        return ZenithLaw(mean, np.where(los, 0.4, 0.49), np.where(los, 0.0, offset_deg))
    above_m = height_m - environment.bs_height_m
    los_mean = np.maximum(-14.8 * ground_km + 0.01 * abs(above_m) + 0.83, -0.21)
    nlos_mean = np.maximum(-3.1 * ground_km + 0.01 * np.maximum(above_m, 0) + 0.2, -0.5)
    offset_deg = -(10 ** (3.3 - 1.5 * np.log10(np.maximum(ground_m, 10))))
    return ZenithLaw(
        np.where(los, los_mean, nlos_mean), np.full(len(los), 0.35), np.where(los, 0.0, offset_deg)
    )
