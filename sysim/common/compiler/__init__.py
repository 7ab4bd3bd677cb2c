"""The machinery behind the decorators of `sysim.common.compiled`. Only this package touches Numba's internals."""
