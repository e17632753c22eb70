"""The methods of ``modelgen extract``. Each module defines ``register(app)`` and imports its flow lazily."""
