# docker build --tag cpsp .
# docker run --rm --user "$(id -u)" --volume "$PWD:/data" cpsp import-osm region.osm.pbf -o graph.h5

FROM python:3.13-slim

# pyosmium's wheel needs the system's Expat, which the slim image leaves out.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/*

# For example, --build-arg EXTRAS=gis,parquet
ARG EXTRAS=
COPY pyproject.toml README.md /source/
COPY cpsp /source/cpsp
RUN pip install --no-cache-dir "/source${EXTRAS:+[$EXTRAS]}" && rm -rf /source

# The kernels belong to root, so every user may load them.
ENV CPSP_CACHE_DIR=/var/cache/cpsp
RUN cpsp warm --portable

WORKDIR /data
ENTRYPOINT ["cpsp"]
CMD ["--help"]
