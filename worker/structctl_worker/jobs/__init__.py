"""Running jobs. SQL is the only record; the broker carries chunk ids, and may lose or repeat any.

A worker is a supervisor (``supervisor``) over a Celery prefork pool (``pool``, ``task``). The supervisor
holds the leases and enforces the limits from outside, so nothing that a job does can silence it.
"""
