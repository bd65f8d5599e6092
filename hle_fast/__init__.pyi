from .errors import BiasWarning as BiasWarning
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import DataError as DataError
from .errors import DataWarning as DataWarning
from .errors import DivergenceError as DivergenceError
from .errors import FitError as FitError
from .errors import HLEError as HLEError
from .errors import HLEWarning as HLEWarning
from .errors import IdentifiabilityWarning as IdentifiabilityWarning
from .errors import ModelError as ModelError
from .errors import ReadError as ReadError
from .errors import StabilityWarning as StabilityWarning
from .include_path import get_include as get_include
from .io.reading import read as read
from .kernels.likelihood import hidden_noise as hidden_noise
from .kernels.likelihood import log_likelihood as log_likelihood
from .kernels.likelihood import log_likelihood_gradient as log_likelihood_gradient
from .kernels.moments import BinMoments as BinMoments
from .kernels.moments import bin_moments as bin_moments
from .kernels.simulation import simulate as simulate
from .model import OU as OU
from .model import Model as Model
from .model import Noise as Noise
from .model import White as White
from .series import Series as Series

__version__: str
