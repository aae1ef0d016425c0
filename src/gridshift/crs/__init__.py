"""What a CRS or a datum is: CRSs taken apart, the registry, datum identity, and WKT labels."""
