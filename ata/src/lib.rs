//! ATA as pure data: commands, pages, STATUS, ERROR and sense.
