FROM python:3.13.7-slim-bookworm

WORKDIR /app
COPY requirements.txt ./
RUN python -m pip install --no-cache-dir --no-deps --requirement requirements.txt

COPY pyproject.toml README.md requirements-dev.txt ./
COPY service service/
COPY config/memos config/memos/
COPY config/sample-feed.py config/
# With the extras that the service can use; requirements-dev.txt only pins their versions.
RUN python -m pip install --no-cache-dir --constraint requirements-dev.txt ".[avro,databento,msk,protobuf]"

# A number, so that Kubernetes can verify runAsNonRoot.
USER 10001:10001
ENV ADJPRICE_HTTP_HOST=0.0.0.0 PYTHONUNBUFFERED=1
EXPOSE 8080

HEALTHCHECK --interval=10s --timeout=5s --start-period=20s CMD ["python", "-c", \
    "import http.client, os, sys; \
    service = http.client.HTTPConnection('127.0.0.1', int(os.getenv('ADJPRICE_HTTP_PORT') or 8080), timeout=4); \
    service.request('GET', '/healthz'); \
    sys.exit(service.getresponse().status != 200)"]

ENTRYPOINT ["adjprice"]
CMD ["run"]
