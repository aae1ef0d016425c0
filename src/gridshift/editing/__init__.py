"""Operations that take a Grid: crop, validate, scopes, compare."""
