"""The models. Importing one here also makes its `name` known to configuration files."""

from kalmanac.models.continuous_linear import ContinuousLinear as ContinuousLinear
from kalmanac.models.convection_diffusion import ConvectionDiffusion as ConvectionDiffusion
from kalmanac.models.custom import DifferentialEquation as DifferentialEquation
from kalmanac.models.custom import Map as Map
from kalmanac.models.double_well import DoubleWell as DoubleWell
from kalmanac.models.linear import Linear as Linear
from kalmanac.models.lorenz63 import Lorenz63 as Lorenz63
from kalmanac.models.lorenz96 import Lorenz96 as Lorenz96
from kalmanac.models.slow_fast_triad import SlowFastTriad as SlowFastTriad
