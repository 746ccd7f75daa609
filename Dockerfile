FROM python:3.11-slim-bookworm

# For a private package index.
ARG PIP_INDEX_URL
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY migrations migrations
COPY openapi openapi
COPY service service
RUN pip install --no-cache-dir -c constraints.txt . \
    && useradd --create-home --uid 10001 lifetail \
    && install -d -o lifetail -g lifetail /data

USER 10001
WORKDIR /home/lifetail
RUN python -m lifetail.serving.warming
ENV LIFETAIL_DATA_DIR=/data
EXPOSE 8000
# A first start loads the sample before it listens. The first success ends the start period.
HEALTHCHECK --interval=10s --timeout=10s --start-period=5m CMD ["python", "-m", "lifetail.serving.health"]
ENTRYPOINT ["lifetail"]
CMD ["serve", "--host", "0.0.0.0"]
