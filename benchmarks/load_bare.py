"""The baseline of load.py: askprice's web server, threads and database connections, and one durable insert.

It has no guard, log, metrics, index or model.
"""

import argparse
import asyncio
import json
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import sqlalchemy as sa
import uvicorn
from fastapi import FastAPI
from pydantic import BaseModel

from askprice.service.runtime.worker import QUOTING_THREADS
from askprice.service.server import uvicorn_config
from askprice.store.db.database import Database

requests = sa.Table("requests", sa.MetaData(), sa.Column("item", sa.Text))
INSERT = requests.insert()


class Request(BaseModel):
    item: dict[str, Any]


class Answer(BaseModel):
    stored: bool = True


def make_app(location):
    database, threads, app = Database(location, create=True), ThreadPoolExecutor(QUOTING_THREADS), FastAPI()
    with database.write() as connection:
        if database.file is not None:
            database.file.use_write_ahead_log(connection)
        requests.create(connection)

    def insert(item):
        with database.write() as connection:
            connection.execute(INSERT, {"item": json.dumps(item)})

    @app.post("/v1/markets/diamonds/quotes")
    async def store(body: Request) -> Answer:
        await asyncio.get_running_loop().run_in_executor(threads, insert, body.item)
        return Answer()

    return app


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--db", required=True)
    parser.add_argument("--port", type=int, required=True)
    options = parser.parse_args()
    uvicorn.Server(uvicorn_config(make_app(options.db), host="127.0.0.1", port=options.port)).run()
