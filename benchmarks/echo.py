"""The least that FastAPI can do with a quote's body."""

from fastapi import FastAPI

app = FastAPI()


@app.post("/v1/quotes")
async def echo(body: dict) -> dict:
    return body
