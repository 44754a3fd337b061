"""The address space, and the services that look at it or act on it.

The standard nodes and the types are few, and are held in a graph. The site's nodes are millions, and are not
held at all: an id names a *place* (`S01.Cell017`) and a *member* (`Voltage`) that is declared once per scope.
"""
