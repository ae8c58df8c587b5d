from types import ModuleType

network: ModuleType
