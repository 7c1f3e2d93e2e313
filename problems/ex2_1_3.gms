* A concave quadratic in 4 of 13 variables.
* Minimum -15 at x10 = x11 = x12 = 3, with the other variables at 1.
* Source: Floudas et al., Handbook of Test Problems in Local and Global Optimization (Kluwer, 1999);
* known in GLOBALLib as ex2_1_3.

Positive Variables x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, x13;
Variable objvar;

Equations cost, row1, row2, row3, row4, row5, row6, row7, row8, row9;

cost.. objvar =E= 5*(x1*(1 - x1) + x2*(1 - x2) + x3*(1 - x3) + x4*(1 - x4))
    - (x5 + x6 + x7 + x8 + x9 + x10 + x11 + x12 + x13);
row1.. 2*(x1 + x2) + x10 + x11 =L= 10;
row2.. 2*(x1 + x3) + x10 + x12 =L= 10;
row3.. 2*(x2 + x3) + x11 + x12 =L= 10;
row4.. x10 =L= 8*x1;
row5.. x11 =L= 8*x2;
row6.. x12 =L= 8*x3;
row7.. x10 =L= 2*x4 + x5;
row8.. x11 =L= 2*x6 + x7;
row9.. x12 =L= 2*x8 + x9;

x1.up = 1; x2.up = 1; x3.up = 1; x4.up = 1; x5.up = 1;
x6.up = 1; x7.up = 1; x8.up = 1; x9.up = 1; x13.up = 1;

Model ex2_1_3 /all/;
Solve ex2_1_3 using NLP minimizing objvar;
