"""Events and shared records, their versions, and the JSON Schemas generated from them."""
