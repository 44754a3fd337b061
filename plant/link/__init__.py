"""The plant as the serving processes see it.

Servers and the historian are written against a `view.PlantView`. In the running product that is a
`replica.Replica`, which the control process keeps current with the numbered `messages` of its `stream`.
"""
