"""Reading and writing tables: schemas, tolerant readers, publishers' layouts and the stores."""
