# From the repository's root: docker build --file deploy/Dockerfile --tag lsrisk:local .
FROM python:3.11.14-slim-bookworm AS base

FROM base AS build
COPY . /source
RUN python -m venv /opt/lsrisk \
    && /opt/lsrisk/bin/pip install --no-cache-dir --constraint /source/constraints.txt '/source[s3]'

FROM base
COPY --from=build /opt/lsrisk /opt/lsrisk

# numba uses cached code only on the processor that it was compiled for. Naming one here, for the
# build and for every run, makes the cache good on any host that has its instructions.
ARG CPU=generic
ENV PATH=/opt/lsrisk/bin:$PATH \
    NUMBA_CACHE_DIR=/opt/lsrisk/kernels \
    NUMBA_CPU_NAME=$CPU \
    NUMBA_CPU_FEATURES=""
RUN lsrisk compile \
    && chmod -R a+rX /opt/lsrisk/kernels \
    && rm -rf /tmp/* \
    && useradd --uid 10001 --user-group --no-create-home --home-dir /tmp lsrisk

# Parallelism comes from the processes. Dask's memory manager would drop each worker's copy of the
# market whenever that is briefly idle.
ENV NUMBA_NUM_THREADS=1 \
    DASK_DISTRIBUTED__SCHEDULER__ACTIVE_MEMORY_MANAGER__START=False
USER 10001:10001
WORKDIR /data
CMD ["lsrisk", "--help"]
