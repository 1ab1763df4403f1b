"""The public Python API, which `import adjprice` gives."""
