"""How the tests read a release's folder."""

import json


def read_json(path):
    return json.loads(path.read_text("utf-8"))


def for_each(cases):
    """Give a test the arguments `release` and `case`, for each of `cases(release)`."""

    def mark(test):
        test.cases = cases
        return test

    return mark
