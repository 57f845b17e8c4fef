# From the top of the repository: make image

ARG BASE=python:3.11-slim-bookworm
FROM $BASE AS base
ENV PATH=/opt/plethflow/bin:$PATH \
    PLETHFLOW_CACHE_DIR=/tmp/kernels

FROM base AS build
# For a build from a mounted folder of wheels.
ARG PIP_NO_INDEX
ARG PIP_FIND_LINKS
COPY . /src
RUN python -m venv /opt/plethflow \
    && pip install --no-cache-dir --constraint /src/.ci/constraints.txt "/src[image]" \
    && sh /src/docker/prune.sh \
    && install --mode 755 /src/docker/entrypoint.sh /src/docker/health.py /opt/plethflow/bin/
RUN mkdir /opt/plethflow/kernels \
    && entrypoint.sh plethflow compile \
    && cp -R /tmp/kernels/. /opt/plethflow/kernels \
    && chmod -R a+rX /opt/plethflow/kernels

FROM base
COPY --from=build /opt/plethflow /opt/plethflow
# A named volume mounted here takes this owner, so that `plethflow token` and the record can write to it.
RUN install --directory --owner 10001 --group 10001 /etc/plethflow /var/lib/plethflow
ENV PLETHFLOW_HOST=0.0.0.0 \
    PLETHFLOW_TOKENS=/etc/plethflow/tokens.json
USER 10001:10001
EXPOSE 8000
HEALTHCHECK --interval=5s --timeout=3s --start-period=180s CMD ["health.py"]
ENTRYPOINT ["entrypoint.sh", "plethflow"]
CMD ["serve"]
