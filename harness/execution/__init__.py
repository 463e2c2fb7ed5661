"""Running pricers in processes that may hang or die, and timing them fairly."""
