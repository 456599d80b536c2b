# Flink with Python and rept: one image for the JobManager, the TaskManagers and the commands.
FROM flink:2.2.1-java17
COPY --from=ghcr.io/astral-sh/uv:0.9.9 /uv /usr/local/bin/uv

USER root
ENV UV_PYTHON_INSTALL_DIR=/opt/python REPT_CACHE_DIR=/opt/rept-cache PATH=/opt/rept/bin:$PATH
COPY pyproject.toml README.md /src/
COPY rept /src/rept
COPY cli /src/cli
COPY job /src/job
COPY operators /src/operators
RUN apt-get update && apt-get install -y --no-install-recommends maven curl \
    && uv venv --python 3.11 /opt/rept \
    && uv pip install --python /opt/rept --no-cache --compile-bytecode /src \
    && python -c "from rept.operators.jvm.jars import job_jars; job_jars()" \
    && cp /opt/flink/opt/flink-python-*.jar /opt/flink/lib/ \
    && mkdir /state && chown -R flink:flink /state /opt/rept-cache \
    && rm -rf /src /root/.m2 /var/lib/apt/lists/*
USER flink
