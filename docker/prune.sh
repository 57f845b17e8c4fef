#!/bin/sh
# Takes out of the image's environment what plethflow never loads. check_image.py shows that nothing misses it.
set -eu

# wfdb asks for Matplotlib, which it needs only to draw, and bioread for pytest.
pip uninstall --quiet --yes matplotlib contourpy cycler fonttools kiwisolver pillow pyparsing \
    pytest iniconfig pluggy pip setuptools

cd /opt/plethflow/lib/python*/site-packages
find h5py llvmlite numba numpy pandas pyarrow scipy -name tests -prune -exec rm -r {} +
# Arrow's C++ headers, and its clients for Flight and S3.
rm -rf pyarrow/include pyarrow/src pyarrow/*flight* pyarrow/libarrow_s3* pyarrow/_s3fs*
