FROM python:3.13-slim

ENV PYTHONUNBUFFERED=1 NUMBA_CACHE_DIR=/home/panelinfer/.cache/numba

COPY . /src
RUN pip install --no-cache-dir --constraint /src/constraints.txt /src \
    && useradd --create-home --uid 10001 panelinfer \
    && install -d -o panelinfer -m 700 /data

USER 10001
WORKDIR /home/panelinfer
# Workers on the same kind of processor then start without compiling.
RUN python -c "import inference; inference.warm_up()"

EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=120s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/healthz')"]
ENTRYPOINT ["panelinfer"]
CMD ["serve", "--host", "0.0.0.0", "--data-dir", "/data"]
