"""The rig file's live page."""

import ipaddress
import re
from typing import Self

from pydantic import Field, field_validator, model_validator

from piperig.rig.fields import Secret, Section


class Web(Section):
    address: str = "127.0.0.1"
    port: int = Field(default=8750, ge=0, le=65535, strict=True)  # 0 takes any that is free
    password: Secret | None = None  # allows a look
    operator_password: Secret | None = None  # allows changes too
    certificate: str | None = None  # a PEM file; with it the page speaks HTTPS
    key: str | None = None
    hosts: tuple[str, ...] = ()  # names by which the gateway is reached, besides its own

    @field_validator("address")
    @classmethod
    def _numeric(cls, address: str) -> str:
        try:
            return str(ipaddress.ip_address("127.0.0.1" if address == "localhost" else address))
        except ValueError:
            raise ValueError(
                'write an IP address: "127.0.0.1" for this machine alone, or "0.0.0.0" for all its networks'
            ) from None

    @field_validator("hosts")
    @classmethod
    def _bare_names(cls, hosts: tuple[str, ...]) -> tuple[str, ...]:
        if not all(re.fullmatch(r"[A-Za-z0-9_.-]{1,253}", host) for host in hosts):
            raise ValueError('write each name without a scheme or a port, such as "rig.example.org"')
        return hosts

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if bool(self.certificate) != bool(self.key):
            raise ValueError("HTTPS needs both certificate and key, each the path of a PEM file")
        return self

    @model_validator(mode="after")
    def _private_or_locked(self) -> Self:
        if not self.password and (self.hosts or not ipaddress.ip_address(self.address).is_loopback):
            raise ValueError(
                "a page that other machines can reach needs a password: add "
                'password = { env = "NAME" } or { file = "/path" }'
            )
        return self
