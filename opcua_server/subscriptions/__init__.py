"""Subscriptions and monitored items (Part 4, 5.13 and 5.14).

Items on scalar signals are rows of a table: they are sampled, compared, queued and encoded in bulk. The rest
(arrays, texts, properties, events) are few, and are objects.
"""
