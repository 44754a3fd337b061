"""`cellward user`: the accounts for OPC UA and the browser."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from cellward.commands.parts.options import DataFolder
from plant import Accounts, InputError
from plant.commands import Role

app = typer.Typer(name="user", help="Manage the accounts for OPC UA and the browser.", no_args_is_help=True)

Name = Annotated[str, typer.Argument(help="The account's name.")]


class RoleName(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"
    ENGINEER = "engineer"


@app.command()
def add(
    name: Name,
    role: Annotated[RoleName, typer.Option(help="What the account may do.")],
    data: DataFolder,
    password_stdin: Annotated[
        bool, typer.Option("--password-stdin", help="Read the password from standard input, not a prompt.")
    ] = False,
) -> None:
    """Add an account, or give an existing one a new role and password."""
    if password_stdin:
        password = sys.stdin.readline().rstrip("\r\n")
    elif sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        raise InputError("There is no terminal to ask for a password. Use --password-stdin.")
    accounts = Accounts(data)
    verb = "Replaced" if accounts.find(name) else "Added"
    accounts.add(name, Role[role.name], password)
    print(f"{verb} {name} as {role}.")


@app.command()
def remove(name: Name, data: DataFolder) -> None:
    """Remove an account."""
    Accounts(data).remove(name)
    print(f"Removed {name}.")


@app.command("list")
def list_users(data: DataFolder) -> None:
    """List the accounts and their roles."""
    for user in Accounts(data).users():
        print(f"{user.name}\t{user.role.name.lower()}")
