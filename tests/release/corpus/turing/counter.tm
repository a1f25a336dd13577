-- A binary counter of n bits, lowest first, with 1 for zero and 2 for one. It halts on overflow, so
-- its time is exponential in a tape that never grows. A carries, and B walks back to the lowest bit.
@param n = 1..8
---2LB1RA_0RA1LB2LB 1^n => 0
