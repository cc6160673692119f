"""What a run stores: snapshots, history and viewer files."""
