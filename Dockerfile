FROM python:3.11-slim

COPY pyproject.toml README.md /source/
COPY schema /source/schema
COPY worker /source/worker
COPY api_client /source/api_client
RUN pip install --no-cache-dir /source \
    && useradd --create-home --uid 10001 structctl \
    && install --directory --owner structctl /var/cache/structctl

USER structctl
WORKDIR /home/structctl
ENV STRUCTCTL_CACHE=/var/cache/structctl
ENTRYPOINT ["structctl"]
CMD ["worker"]
