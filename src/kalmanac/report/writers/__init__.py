"""What the job of each kind of product does. A product's key covers its writer alone."""
