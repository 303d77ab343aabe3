# From the root of the checkout: docker build -f deploy/Dockerfile -t gasservice .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY gasservice gasservice
COPY powerlink powerlink
RUN python -m venv /opt/gasservice && /opt/gasservice/bin/pip install --no-cache-dir '.[cluster,postgres]'

FROM python:3.11-slim-bookworm
RUN groupadd --gid 10001 gasservice \
    && useradd --uid 10001 --gid 10001 --create-home --home-dir /var/lib/gasservice gasservice
COPY --from=build /opt/gasservice /opt/gasservice
ENV PATH=/opt/gasservice/bin:$PATH
ENV GASSERVICE_STATE_DIR=/var/lib/gasservice
USER 10001:10001
WORKDIR /var/lib/gasservice
VOLUME /var/lib/gasservice
EXPOSE 50051 9464
ENTRYPOINT ["gasservice"]
CMD ["serve", "/etc/gasservice/gasservice.toml"]
