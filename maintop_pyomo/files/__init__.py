"""TOML, CSV, workbooks and MAINTOP.DAT, to and from a Problem."""
