"""The extract's format. docs/extracts.md describes it for other readers."""

FORMAT_VERSION = 1
METADATA_KEY = b"snodb"

# An extract's name for a column, where the store's differs.
CHANNEL_COLUMN_NAMES = {
    "tb_k_a": "tb_a_k",
    "tb_k_b": "tb_b_k",
    "channel_source_id_a": "source_id_a",
    "channel_source_id_b": "source_id_b",
}
SOURCE_FIELDS = ("source_id", "name", "sha256", "size_bytes", "format", "notes")
