from ._hardware import Devices as Devices
from ._hardware import devices as devices
