"""Model families as parameter tables and recipes; cards; temperature laws."""
