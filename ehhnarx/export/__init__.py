"""Writers that turn a frozen system into files and other libraries' objects."""
