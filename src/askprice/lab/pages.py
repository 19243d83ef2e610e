"""HTML from templates. Everything is escaped unless a template says that it is safe."""

from typing import Any

import jinja2

from askprice.lab.formats import money


def environment(*packages: str) -> jinja2.Environment:
    """Finds templates in the `templates` folder of each of `packages`, and then in the lab's."""
    loaders = [jinja2.PackageLoader(package) for package in (*packages, "askprice.lab")]
    pages = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(money=money, percent="{:.1%}".format, thousands="{:,}".format)
    return pages


def render(template: str, **context: Any) -> str:
    return environment().get_template(template).render(**context)
