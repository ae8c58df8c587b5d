"""Installs all that makes the standard library act as Python 3.12's does on Linux."""

from woma_platform import (
    ast_constants,
    clocks,
    date_strftime,
    implicit_loop,
    locales,
    maxsize,
    old_results,
    random_draws,
    removed_names,
    strftime,
    strptime,
    url_openers,
    zone_data,
)


def install() -> None:
    ast_constants.install()
    clocks.install()
    date_strftime.install()
    implicit_loop.install()
    locales.install()
    maxsize.install()
    old_results.install()
    random_draws.install()
    removed_names.install()
    strftime.install()
    url_openers.install()
    zone_data.install()
    # Last, as it learns the locale's formats from `strftime`.
    strptime.install()
