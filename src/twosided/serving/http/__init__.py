"""The server of `twosided experiment serve`, on FastAPI and uvicorn."""
