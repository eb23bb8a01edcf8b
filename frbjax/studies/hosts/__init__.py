"""The host-galaxy Monte Carlo of Luo et al. (2018), section 3.4 and appendix D."""

from frbjax.studies.hosts.assumptions import Assumptions
from frbjax.studies.hosts.study import HostStudy, simulate_hosts

__all__ = ["Assumptions", "HostStudy", "simulate_hosts"]
