"""Logs as one JSON object a line, on standard error."""

import logging
import sys
import traceback
from typing import Any

import structlog
from pydantic_core import to_json
from structlog.typing import EventDict


def _trace_without_values(logger: Any, method: str, event: EventDict) -> EventDict:
    """Logs an exception as its type and frames only, since its message may quote a policyholder's data."""
    if info := event.pop("exc_info", None):
        error = (
            info
            if isinstance(info, BaseException)
            else (info if isinstance(info, tuple) else sys.exc_info())[1]
        )
        frames = traceback.extract_tb(error.__traceback__) if error else []
        event["exception"] = type(error).__name__
        event["frames"] = [f"{frame.filename}:{frame.lineno} {frame.name}" for frame in frames]
    return event


def configure_logs(level: str) -> None:
    steps: list[Any] = [
        structlog.contextvars.merge_contextvars,
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
        _trace_without_values,
    ]
    render = structlog.processors.JSONRenderer(
        lambda event, default: to_json(event, fallback=default).decode()
    )
    structlog.configure(
        processors=[*steps, render],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
        cache_logger_on_first_use=True,
    )
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(structlog.stdlib.ProcessorFormatter(processor=render, foreign_pre_chain=steps))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    # The form parser's warnings quote bytes of the upload.
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)
