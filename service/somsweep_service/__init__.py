"""The service: it plans a spec's points, schedules their runs, and answers over REST."""
