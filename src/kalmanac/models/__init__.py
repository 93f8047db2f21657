"""The models. The command `kalmanac list` shows them all, and `help(Lorenz96)` explains one.

Importing a model here also makes its `name` known to experiment files.
"""

from kalmanac.core.grids import Grid as Grid
from kalmanac.models.capabilities.gridded import Gridded as Gridded
from kalmanac.models.continuous_linear import ContinuousLinear as ContinuousLinear
from kalmanac.models.convection_diffusion import ConvectionDiffusion as ConvectionDiffusion
from kalmanac.models.custom import DifferentialEquation as DifferentialEquation
from kalmanac.models.custom import Map as Map
from kalmanac.models.double_well import DoubleWell as DoubleWell
from kalmanac.models.kuramoto_sivashinsky import KuramotoSivashinsky as KuramotoSivashinsky
from kalmanac.models.linear import Linear as Linear
from kalmanac.models.lorenz63 import Lorenz63 as Lorenz63
from kalmanac.models.lorenz96 import Lorenz96 as Lorenz96
from kalmanac.models.lorenz2005 import Lorenz2005 as Lorenz2005
from kalmanac.models.quasi_geostrophic import QuasiGeostrophic as QuasiGeostrophic
from kalmanac.models.slow_fast_triad import SlowFastTriad as SlowFastTriad
from kalmanac.models.truncated_lorenz96 import TruncatedLorenz96 as TruncatedLorenz96
from kalmanac.models.two_scale_lorenz96 import TwoScaleLorenz96 as TwoScaleLorenz96
