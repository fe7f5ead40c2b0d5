"""Pure array functions. Nothing here touches pandas, files or global settings."""
