"""One module a command. Each defines ``register(app)`` and imports its flow when it runs."""
