"""General copositive programs, by cutting planes or by one level of a hierarchy."""
