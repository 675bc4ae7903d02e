"""A server of a large language model, which batches its requests step by step."""
