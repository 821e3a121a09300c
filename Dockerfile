FROM python:3.11.7-slim-bookworm

COPY . /tmp/source
RUN pip install --no-cache-dir --constraint /tmp/source/constraints.txt /tmp/source \
    && rm -r /tmp/source \
    && useradd --create-home --uid 1000 somsweep \
    && install --directory --owner somsweep --mode 700 /srv/store /srv/cluster

USER 1000
WORKDIR /home/somsweep
ENTRYPOINT ["somsweep"]
CMD ["--help"]
