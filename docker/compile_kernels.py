"""Fills the cache of compiled kernels while the image is built."""

from plethflow.methods import compile_kernels
from plethflow_service.rest.worker import warm_up

warm_up()
compile_kernels()
