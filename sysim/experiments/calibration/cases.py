"""The set-ups of Tables 7.8-1 and 7.8-2, as scenarios. All are downlink, with every cell sending."""

from dataclasses import dataclass

from sysim.scenario.schema import Scenario

USERS_PER_CELL = 30
_BANDWIDTH_MHZ = {6: 20.0, 30: 100.0}
_NOISE_FIGURE_DB = 9.0


@dataclass(frozen=True)
class Case:
    """One environment at one carrier."""

    environment: str
    frequency_ghz: int
    path_loss: str
    steer_deg: float
    """The zenith angle to which a port's elements are phased: electrical tilt."""
    power_dbm: float
    """Of a base station."""

    @property
    def name(self) -> str:
        """As in the reference tables."""
        return f"{self.environment}_{self.frequency_ghz}GHz"

    def scenario(self, seed: int, drop: int) -> Scenario:
        """One drop. Distances and the sites' height are a network's defaults."""
        office = self.environment == "InH"
        users = {"height_m": 1.0} if office else {"indoor_share": 0.8, "high_loss_share": 0.5}
        return Scenario.model_validate(
            {
                "seed": seed,
                "replication": drop,
                "carrier": {
                    "frequency_ghz": float(self.frequency_ghz),
                    "bandwidth_mhz": _BANDWIDTH_MHZ[self.frequency_ghz],
                    "noise_figure_db": _NOISE_FIGURE_DB,
                },
                "network": {"sites": "indoor-office" if office else 19},
                "path_loss": {"model": self.path_loss},
                "channel": {"model": "38.901"},
                "users": [{"count": USERS_PER_CELL, **users}],
            }
        )


CASES = (
    Case("UMa", 6, "uma", steer_deg=102, power_dbm=49),
    Case("UMa", 30, "uma", steer_deg=102, power_dbm=35),
    Case("UMi", 6, "umi", steer_deg=102, power_dbm=44),
    Case("UMi", 30, "umi", steer_deg=102, power_dbm=35),
    Case("InH", 6, "indoor-open", steer_deg=110, power_dbm=24),
    Case("InH", 30, "indoor-open", steer_deg=110, power_dbm=24),
)
