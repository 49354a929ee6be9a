"""The trusted checker and the certificate file. Nothing here imports a solver."""
