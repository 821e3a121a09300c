# Any Debian or Ubuntu base whose `python` and `pip` are those of Python 3.11 or later.
ARG BASE=python:3.11.7-slim-bookworm
FROM $BASE

COPY . /tmp/source
RUN pip install --no-cache-dir --constraint /tmp/source/constraints.txt "/tmp/source" \
    && rm -r /tmp/source \
    && useradd --create-home --uid 1000 somsweep \
    && install --directory --owner somsweep --mode 700 /srv/store /srv/cluster

USER 1000
WORKDIR /home/somsweep
ENTRYPOINT ["somsweep"]
CMD ["--help"]
