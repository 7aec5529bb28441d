"""What each route takes and gives, as msgspec types. `/openapi.json` is generated from these."""
