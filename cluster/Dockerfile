# From the project's root: docker build -f cluster/Dockerfile -t distsolve .
FROM python:3.11-slim

# KubeRay's probes call wget, and its jobs go through Ray's API server, which is in ray[default].
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*
COPY pyproject.toml README.md /src/
COPY distsolve /src/distsolve
# kuberay-job.yaml names this version too.
ARG RAY_VERSION=2.61.0
RUN pip install --no-cache-dir /src "ray[default]==$RAY_VERSION" && useradd --create-home --uid 1000 solver

USER solver
WORKDIR /home/solver
ENV RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9
# Kernels are compiled for this processor's model and features. A node with others compiles them again, once.
RUN distsolve warmup --all
