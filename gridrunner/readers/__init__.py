"""From the columns of users' tables to pools, quotes, curves and matrices."""
