"""Values as SQL, for definitions of views and macros, which cannot take parameters."""


def literal(value: str | float | None) -> str:
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    return "null" if value is None else repr(value)
